import type { Registry } from 'prom-client';
import type { ListenOptions } from '../runtime/listen.ts';
import { LISTED_PROTOCOLS, type ListedPorts, type ListedProtocol } from '../wire/directory.ts';
import type { ServerContext } from './context.ts';
import type { Gate } from './gate.ts';
import { parseAdvertisedPorts } from './settings/advertised-ports.ts';
import { flagOf } from './settings/table.ts';

export const PORT_SETTINGS = { mmg: 'port', http: 'http_port', iperf3: 'iperf3_port', stamp: 'stamp_port' } as const;

export interface Listeners {
  /** Those that were bound. */
  ports: ListedPorts;
  /** Closes those that are not the gate's. */
  close(): void;
}

export async function startListeners(
  gate: Gate,
  context: ServerContext,
  host: string | undefined,
  registry: Registry,
): Promise<Listeners> {
  const { settings } = context;
  const advertised = parseAdvertisedPorts(settings.advertised_ports);
  const listeners: Listeners = { ports: {}, close() {} };
  const starts: Record<ListedProtocol, (where: ListenOptions) => Promise<number>> = {
    mmg: (where) => gate.listen(where, 'mmg'),
    http: (where) => gate.listen(where, 'http'),
    async iperf3(where) {
      const { startIperf3 } = await import('./protocols/iperf3/service.ts');
      return startIperf3(context, where, (picked, service) => gate.listen(picked, 'iperf3', service));
    },
    async stamp(where) {
      const sockets = await (await import('./protocols/stamp/service.ts')).startStamp(context, where, registry);
      listeners.close = () => sockets.close();
      return sockets.port;
    },
  };
  for (const protocol of LISTED_PROTOCOLS) {
    const key = PORT_SETTINGS[protocol];
    const port = settings[key];
    if (port === 'off') continue;
    const bound = (listeners.ports[protocol] = await starts[protocol]({ host, port, flag: flagOf(key) }));
    const shown = protocol in advertised ? advertised[protocol] : bound;
    if (shown !== undefined) context.publicPorts[protocol] = shown;
  }
  return listeners;
}
