import type { TestContext } from 'node:test';
import { startServer, type RunningServer } from '../../server/server.ts';
import { defaultSettings, type Settings } from '../../server/settings/table.ts';
import type { Acceptor } from '../../server/transfer/accept.ts';
import { captureLog, databaseTried, type LogLine } from './log.ts';
import { LOOPBACK_SETTINGS } from './loopback.ts';
import { scrapeMetric, type Labels } from './metrics.ts';
import { freePort } from './tcp.ts';

export interface TestServer extends RunningServer {
  host: string;
  /** The MMG port. */
  port: number;
  logs: LogLine[];
  /** Scrapes the real /metrics, and sums the series that have these labels. */
  metric(name: string, labels?: Labels): Promise<number>;
}

const ANY_NUMBER_OF_THREADS = { cores: Infinity, memoryBytes: Infinity, descriptors: Infinity };

/**
 * The real server in this process, on loopback and free ports, until the test ends. It has one thread unless it is
 * given more, so that `context` has all of its connections.
 */
export async function startTestServer(
  t: TestContext,
  overrides: Partial<Settings> = {},
  acceptor?: Acceptor,
): Promise<TestServer> {
  const settings = { ...defaultSettings(), ...LOOPBACK_SETTINGS, num_threads: 1, ...overrides };
  // iperf3's UDP port is open only during a test. Until then the kernel could give one of its own range to another.
  if (settings.iperf3_udp && settings.iperf3_port === 0) settings.iperf3_port = await freePort();
  const { log, logs } = await captureLog(settings.debug);
  const server = await startServer(settings, log, { fastAcceptor: acceptor, machine: ANY_NUMBER_OF_THREADS });
  t.after(() => server.drain(AbortSignal.abort()));
  if (settings.results_database !== 'off') await databaseTried(() => logs);
  const host = settings.local_ip_address;
  return {
    ...server,
    host,
    port: server.ports.mmg!,
    logs,
    metric: (name, labels) => scrapeMetric({ host, port: server.ports.admin! }, name, labels),
  };
}
