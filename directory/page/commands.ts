/** How to test against a listed server from a terminal, for each protocol that needs no token. */
import { formatEndpoint } from '../../runtime/address.ts';
import { shellWord } from '../../runtime/shell-word.ts';
import type { Entry } from '../../wire/directory.ts';

export function commandsFor({
  host,
  ports,
  byteOrder,
}: Pick<Entry, 'host' | 'ports' | 'byteOrder'>): { client: string; command: string }[] {
  const commands = [];
  if (ports.mmg !== undefined) {
    const order = byteOrder === 'little' ? ' --byte-order little' : '';
    commands.push({
      client: 'Speedfleet',
      command: `speedfleet test ${shellWord(formatEndpoint({ host, port: ports.mmg }))}${order}`,
    });
  }
  if (ports.iperf3 !== undefined)
    commands.push({ client: 'iperf3', command: `iperf3 -c ${shellWord(host)} -p ${ports.iperf3}` });
  return commands;
}
