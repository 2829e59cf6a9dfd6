import { LISTED_PROTOCOLS, type ListedPorts } from '../wire/directory.ts';
import type { ServerContext } from './context.ts';
import type { Gate } from './gate.ts';
import { parseAdvertisedPorts } from './settings/advertised-ports.ts';
import { flagOf } from './settings/table.ts';

export const PORT_SETTINGS = { mmg: 'port', http: 'http_port', iperf3: 'iperf3_port' } as const;

/** Gives the ports that were bound. */
export async function startListeners(
  gate: Gate,
  context: ServerContext,
  host: string | undefined,
): Promise<ListedPorts> {
  const { settings } = context;
  const advertised = parseAdvertisedPorts(settings.advertised_ports);
  const bound: ListedPorts = {};
  for (const protocol of LISTED_PROTOCOLS) {
    const key = PORT_SETTINGS[protocol];
    const port = settings[key];
    if (port === 'off') continue;
    const where = { host, port, flag: flagOf(key) };
    bound[protocol] = await (protocol === 'iperf3'
      ? (await import('./protocols/iperf3/service.ts')).startIperf3(context, where, (service) =>
          gate.listen(where, protocol, service),
        )
      : gate.listen(where, protocol));
    const shown = protocol in advertised ? advertised[protocol] : bound[protocol];
    if (shown !== undefined) context.publicPorts[protocol] = shown;
  }
  return bound;
}
