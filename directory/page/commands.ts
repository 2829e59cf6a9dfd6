/** How to test against a listed server from a terminal, for each protocol that needs no token. */
import { buildIperf3Command, buildMmgCommand } from '../../client/page/commands.ts';
import { formatEndpoint } from '../../runtime/address.ts';
import type { Entry } from '../../wire/directory.ts';

export function commandsFor({
  host,
  ports,
  byteOrder,
}: Pick<Entry, 'host' | 'ports' | 'byteOrder'>): { client: string; command: string }[] {
  const commands = [];
  if (ports.mmg !== undefined)
    commands.push({
      client: 'Speedfleet',
      command: buildMmgCommand(formatEndpoint({ host, port: ports.mmg }), byteOrder),
    });
  if (ports.iperf3 !== undefined) commands.push({ client: 'iperf3', command: buildIperf3Command(host, ports.iperf3) });
  return commands;
}
