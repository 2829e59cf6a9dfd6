/** One leader's work: a queue that all kinds share, and the reconcile that each key gets. */
import { causeOf } from '../runtime/errors.ts';
import type { Logger } from '../runtime/log.ts';
import { isOvertaken } from './kube/errors.ts';
import type { KubeClient } from './kube/client.ts';
import { RUNS, SCHEDULES, SERVERS } from './kube/kinds.ts';
import { keyOf } from './kube/objects.ts';
import type { PodDefaults } from './kube/pods.ts';
import { WorkQueue, REST, type Requeue } from './kube/work-queue.ts';
import { Locks } from './runs/locks.ts';
import { reconcileRun } from './runs/reconcile.ts';
import { holdsIn } from './runs/holds.ts';
import { reconcileSchedule } from './schedules/reconcile.ts';
import { FieldConflicts } from './servers/field-conflicts.ts';
import type { PodProber } from './servers/pod-prober.ts';
import { reconcileServer } from './servers/reconcile.ts';
import type { Registrar } from './servers/registration/registrar.ts';
import type { ClusterCache } from './cluster-cache.ts';

export const QUEUE = { concurrency: 8, slowAfterMs: 2000, deadlineMs: 60_000, retryMs: { first: 500, max: 300_000 } };

export interface Term {
  client: KubeClient;
  cluster: ClusterCache;
  defaults: PodDefaults;
  registrar: Registrar;
  prober: PodProber;
  log: Logger;
  timeReconcile: (reconcile: () => Promise<Requeue>) => Promise<Requeue>;
  term: AbortSignal;
}

/**
 * A reconcile may run at any time and any number of times: all that it acts on is in the caches. `overtakenMs` is the wait
 * after a reconcile that found them behind, and `noun` is the resource's key in the log.
 */
const KINDS = {
  [SERVERS.kind]: { noun: 'server', reconcile: reconcileServer, overtakenMs: 10_000 },
  [RUNS.kind]: { noun: 'run', reconcile: reconcileRun, overtakenMs: 1000 },
  [SCHEDULES.kind]: { noun: 'schedule', reconcile: reconcileSchedule, overtakenMs: 1000 },
};

export function startController({ timeReconcile, term, ...deps }: Term): WorkQueue {
  const { cluster } = deps;
  const shared = {
    ...deps,
    conflicts: new FieldConflicts(),
    locks: new Locks(() => holdsIn(cluster, Date.now())),
    now: Date.now,
  };

  async function work(item: string, deadline: AbortSignal): Promise<Requeue> {
    const [kindName = '', key = ''] = item.split(' ');
    const kind = KINDS[kindName];
    if (!kind) return REST;
    const log = deps.log.child({ [kind.noun]: key });
    try {
      return await kind.reconcile({ ...shared, client: deps.client.within(deadline), log }, key);
    } catch (error) {
      if (isOvertaken(error)) {
        log.debug({ cause: causeOf(error) }, 'the reconcile was overtaken');
        return { kind: 'recheck', afterMs: kind.overtakenMs };
      }
      if (!term.aborted) log.warn({ cause: causeOf(error) }, 'the reconcile failed; it will be tried again');
      return { kind: 'retry' };
    }
  }

  const queue = new WorkQueue({
    ...QUEUE,
    // Caches catch up one by one after an outage. Acting before the last could bring back what was deleted meanwhile,
    // or undo the work of the leader before.
    isPaused: () => cluster.stale !== undefined,
    work: (item, deadline) => timeReconcile(() => work(item, deadline)),
  });
  cluster.onChange = ({ kind }, key) => queue.add(`${kind} ${key}`);
  for (const cache of [cluster.runs, cluster.schedules, cluster.servers]) {
    for (const { metadata } of cache.all()) cluster.onChange(cache.kind, keyOf(metadata));
  }
  return queue;
}
