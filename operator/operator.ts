import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { hostname } from 'node:os';
import type { KubeConfig } from '@kubernetes/client-node';
import { startAdmin, type AdminOptions } from '../runtime/admin.ts';
import type { Logger } from '../runtime/log.ts';
import { createRegistry } from '../runtime/metrics.ts';
import { SYSTEM_CLOCK } from '../runtime/time.ts';
import { readVersion } from '../runtime/version.ts';
import { createReconcileMetrics } from './metrics.ts';
import { startController } from './controller.ts';
import { ClusterCache } from './cluster-cache.ts';
import { KubeClient } from './kube/client.ts';
import { Transport, type Scope } from './kube/transport.ts';
import { LeaderElector } from './kube/lease.ts';
import type { WorkQueue } from './kube/work-queue.ts';
import { SERVERS } from './kube/kinds.ts';
import { PodProber } from './servers/pod-prober.ts';
import { Directories, type NamedDirectory } from './servers/registration/directories.ts';
import { Registrar } from './servers/registration/registrar.ts';
import type { PodDefaults } from './kube/pods.ts';

export interface OperatorOptions {
  config: KubeConfig;
  defaults: PodDefaults;
  directories: ReadonlyMap<string, NamedDirectory>;
  /** Unset means every namespace. */
  namespaces: string[] | undefined;
  leaseName: string;
  /** Unset means the namespace that the operator runs in. */
  leaseNamespace: string | undefined;
  admin: Pick<AdminOptions, 'host' | 'port'>;
}

/** Runs until `stop` is aborted. A standby keeps its caches too, so that it can take over at once. */
export async function runOperator(options: OperatorOptions, log: Logger, stop: AbortSignal): Promise<void> {
  const { config, defaults } = options;
  const transport = new Transport(config);
  const cluster = new ClusterCache(transport, log, options.namespaces);
  let queue: WorkQueue | undefined;

  async function lead(term: Scope): Promise<void> {
    if (term.signal.aborted) return;
    const client = new KubeClient(transport, term);
    const registrar = new Registrar(new Directories(options.directories), cluster, log);
    const prober = new PodProber((key) => cluster.onChange(SERVERS, key));
    queue = startController({ client, cluster, defaults, registrar, prober, log, timeReconcile, term: term.signal });
    await once(term.signal, 'abort');
    await queue.stop();
    registrar.stop();
    prober.stop();
  }

  const ownNamespace = config.getContextObject(config.getCurrentContext())?.namespace;
  const lease = { name: options.leaseName, namespace: options.leaseNamespace ?? ownNamespace ?? 'default' };
  const identity = `${hostname()}_${randomUUID()}`;
  const elector = new LeaderElector(transport, log, { lease, identity, clock: SYSTEM_CLOCK, lead });

  const registry = createRegistry('operator', readVersion());
  const timeReconcile = createReconcileMetrics(registry, {
    cluster,
    leading: () => elector.leading,
    depth: () => queue?.depth ?? 0,
  });
  const whyNotReady = (): string | undefined => {
    const { stale } = cluster;
    return stale ? `${stale.kind.plural}: ${stale.problem}` : elector.problem && `the Lease: ${elector.problem}`;
  };
  // Losing the API server makes it not ready but leaves it healthy: a restart would not bring the API server back.
  const admin = await startAdmin({ ...options.admin, registry, whyNotReady });
  log.info({ ports: { admin: admin.port }, namespace: options.namespaces?.join() ?? 'all', lease }, 'listening');

  cluster.watch(stop);
  await elector.run(stop);
  admin.close();
  log.info('stopped');
}
