import { once } from 'node:events';
import type { Registry } from 'prom-client';
import type { ListedPorts } from '../wire/directory.ts';
import { PROBLEMS_PATH, type ProblemReport } from '../wire/problems.ts';
import { hostAddresses } from '../runtime/address.ts';
import { startAdmin, type Admin } from '../runtime/admin.ts';
import { causeOf } from '../runtime/errors.ts';
import { loadKernel } from '../runtime/kernel.ts';
import type { Logger } from '../runtime/log.ts';
import { createRegistry, liveGauge } from '../runtime/metrics.ts';
import type { StopSignals } from '../runtime/shutdown.ts';
import { canWatchDestroy } from '../runtime/socket-internals.ts';
import { pause } from '../runtime/time.ts';
import { readVersion } from '../runtime/version.ts';
import { budgetDescriptors } from './admission/descriptors.ts';
import { hasQuota } from './admission/refusals.ts';
import type { CertificateWatcher } from './certificate.ts';
import { checkSettings } from './check-settings.ts';
import { allocateSharedMemory, createContext, type ServerContext, type SharedSetup } from './context.ts';
import { finishTests } from './drain.ts';
import { Gate } from './gate.ts';
import { startListeners, type Listeners } from './listeners.ts';
import { registerCapacityMetrics, registerTransferMetrics } from './metrics.ts';
import { createServices } from './protocols/services.ts';
import type { QuotaSync } from './quota/sync.ts';
import { keepRegistered } from './registration.ts';
import type { Results } from './results/results.ts';
import type { Settings } from './settings/table.ts';
import { countThreads, readMachine, type Machine } from './threads/count.ts';
import { PayloadThread } from './threads/payload-thread.ts';
import { Threads } from './threads/workers.ts';
import { acceptWithDataEvents, chooseAcceptor, type Acceptor } from './transfer/accept.ts';
import { readBranding } from '../pages/branding.ts';

/** The ports that were bound. A listener that is off has none. */
export type Ports = ListedPorts & { admin?: number | undefined; peer?: number | undefined };

export interface RunningServer {
  ports: Ports;
  /** Where clients can reach it. */
  addresses: string[];
  /** The main thread's. */
  context: ServerContext;
  registry: Registry;
  /** Drains at the signal. If a thread crashes, it stops at once and rejects. */
  runUntil(stop: StopSignals): Promise<void>;
  reloadCertificate(): void;
  /** Turns not ready, refuses new clients after the delay, and lets running tests finish. `hurry` cuts both waits short. */
  drain(hurry?: AbortSignal): Promise<void>;
}

/** What is otherwise found out at the start. */
export interface Surroundings {
  fastAcceptor?: Acceptor | undefined;
  machine?: Machine | undefined;
}

async function watchCertificate(
  settings: Settings,
  log: Logger,
  registry: Registry,
): Promise<CertificateWatcher | undefined> {
  const { tls_cert_file: cert, tls_key_file: key } = settings;
  if (cert === null || key === null || settings.http_port === 'off') return undefined;
  const watcher = new (await import('./certificate.ts')).CertificateWatcher({ cert, key }, log);
  liveGauge(
    registry,
    {
      name: 'speedfleet_certificate_expiry_timestamp_seconds',
      help: 'When the certificate in use expires. Only where the server itself speaks TLS.',
    },
    () => watcher.expiresAtMs / 1000,
  );
  return watcher;
}

/** What the settings and this machine allow, with a warning for each thing that they do not. */
async function fitToMachine(
  wanted: Settings,
  log: Logger,
  { fastAcceptor, machine = readMachine() }: Surroundings,
): Promise<Pick<ServerContext, 'settings' | 'threads' | 'kernel'> & { accept: Acceptor; maxBeingRefused: number }> {
  const kernel = await loadKernel((cause) =>
    log.warn({ cause }, 'no socket tuning, TCP figures or further threads: they need koffi on Linux'),
  );
  if (kernel && !kernel.countsBytes)
    log.warn('this kernel, as under gVisor, gives no TCP figures: cut downloads will count too many bytes');
  if (!canWatchDestroy()) log.warn('this Node tells of a close late: cut downloads will count too many bytes');
  const onFallback = (error: unknown): void =>
    log.warn({ cause: causeOf(error) }, 'the fast read path does not work on this Node: uploads will be slower');
  const accept = await chooseAcceptor(onFallback, fastAcceptor);

  const mayHandOver = kernel !== undefined && accept !== acceptWithDataEvents;
  const hasOnlyIperf3 = wanted.port === 'off' && wanted.http_port === 'off';
  const threads = mayHandOver && !hasOnlyIperf3 ? countThreads(wanted.num_threads, machine) : 1;
  const { maxSockets, maxBeingRefused, warning } = budgetDescriptors(wanted.max_sockets, machine.descriptors, threads);
  if (warning) log.warn(warning);
  return { settings: { ...wanted, max_sockets: maxSockets }, threads, kernel, accept, maxBeingRefused };
}

export async function startServer(
  wanted: Settings,
  log: Logger,
  surroundings: Surroundings = {},
): Promise<RunningServer> {
  checkSettings(wanted, log);
  const branding = await readBranding(wanted, log);
  const { settings, threads: count, kernel, accept, maxBeingRefused } = await fitToMachine(wanted, log, surroundings);
  const host = settings.local_ip_address === 'all' ? undefined : settings.local_ip_address;
  const memory = allocateSharedMemory(settings, count);
  const setup: SharedSetup = { settings, threads: count, branding, publicPorts: {}, memory };
  const context = createContext(setup, 0, { log, kernel, peers: undefined, results: undefined });
  const own = new PayloadThread(context);
  const threads = new Threads(context, own);
  const gate = new Gate(context, { own, threads, accept, maxBeingRefused });
  const registry = createRegistry('server', readVersion(), () => threads.busySeconds());
  registerTransferMetrics(registry, context.counters);
  registerCapacityMetrics(registry, context, () => threads.busySeconds());
  const certificate = await watchCertificate(settings, log, registry);

  const ports: Ports = {};
  let draining = false;
  let [quotas, results, admin, listeners]: [QuotaSync?, Results?, Admin?, Listeners?] = [];

  /** Says how many connections it cut. */
  async function close(): Promise<number> {
    gate.stopAccepting();
    listeners?.close();
    certificate?.close();
    const cut = await threads.close();
    await Promise.all([quotas?.close(), results?.close()]);
    context.peers?.close();
    admin?.close();
    return cut;
  }

  try {
    if (hasQuota(settings) && (settings.peers.length > 0 || settings.quota_file !== null))
      quotas = await (
        await import('./quota/sync.ts')
      ).QuotaSync.start(context.admission.state, settings.quota_file, log);
    if (settings.peers.length > 0 && (quotas || settings.iperf3_port !== 'off')) {
      context.peers = await (
        await import('./peers/peers.ts')
      ).Peers.start(settings, host, log, { counts: quotas?.counts });
      ports.peer = context.peers.port;
    }
    if (settings.results_database !== 'off') {
      results = new (await import('./results/results.ts')).Results(settings, branding, log, registry);
      context.results = results.serve(() => (context.peers?.count ?? 0) > 0);
    }
    await createServices(context, own.services);
    if (certificate) own.useCertificate(certificate.current);
    listeners = await startListeners(gate, context, host, registry);
    Object.assign(ports, listeners.ports);
    await threads.start(setup, certificate?.current);
    certificate?.watch((renewed) => threads.useCertificate(renewed));
    // A full server stays ready: leaving the Service would cut the tests that fill it.
    const whyNotReady = (): string | undefined => (draining ? 'draining' : context.peers?.whyNotReady());
    const reportProblems = (): ProblemReport => ({
      checking: results?.isChecking ?? false,
      problems: [results, certificate, context.peers].flatMap((part) => part?.problems() ?? []),
    });
    const documents = new Map([[PROBLEMS_PATH, reportProblems]]);
    admin = await startAdmin({ host, port: settings.admin_port, registry, whyNotReady, documents });
    ports.admin = admin.port;
  } catch (error) {
    await close();
    throw error;
  }

  const withdraw = keepRegistered(settings, context.publicPorts, log, registry);

  async function drain(hurry?: AbortSignal): Promise<void> {
    draining = true;
    log.info({ connections: context.admission.open }, 'draining');
    const withdrawn = withdraw(hurry);
    await pause(settings.drain_delay_s * 1000, hurry);
    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(), settings.drain_timeout_s * 1000);
    try {
      await finishTests(context, gate, threads, AbortSignal.any([timeout.signal, ...(hurry ? [hurry] : [])]));
    } finally {
      clearTimeout(timer);
      const [cut] = await Promise.all([close(), withdrawn]);
      log[cut > 0 ? 'warn' : 'info']({ cut }, 'stopped');
    }
  }

  return {
    ports,
    addresses: host === undefined ? hostAddresses() : [host],
    context,
    registry,
    async runUntil({ requested, hurry }) {
      const crashed = new AbortController();
      threads.failure.catch((failure: unknown) => crashed.abort(failure));
      await Promise.race([requested, once(crashed.signal, 'abort')]);
      await drain(AbortSignal.any([hurry, crashed.signal])).finally(() => crashed.signal.throwIfAborted());
    },
    reloadCertificate: () => (certificate ? certificate.reload() : log.info('there is no certificate to read again')),
    drain,
  };
}
