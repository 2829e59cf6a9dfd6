import type { Logger } from '../../runtime/log.ts';
import { hasStatus, isOvertaken } from '../kube/errors.ts';
import type { KubeClient } from '../kube/client.ts';
import type { Verdict } from '../kube/conditions.ts';
import { RUNS } from '../kube/kinds.ts';
import { keyOf } from '../kube/objects.ts';
import { whyForbidden, type PodDefaults } from '../kube/pods.ts';
import { REST, type Requeue } from '../kube/work-queue.ts';
import { report } from '../kube/report.ts';
import type { StoredRun } from '../runs/schema/status.ts';
import type { ClusterCache } from '../cluster-cache.ts';
import { scheduleSpecSchema, type StoredSchedule } from './schema.ts';
import { stepSchedule } from './step.ts';

export interface ScheduleDeps {
  client: KubeClient;
  cluster: ClusterCache;
  defaults: PodDefaults;
  log: Logger;
  now: () => number;
}

/** A timer does not follow a clock that is set, so a long wait is taken in parts. */
const LONGEST_WAIT_MS = 300_000;
const LOOK_AGAIN_MS = 10_000;

function whyNoRuns({ runs: { refusal } }: ClusterCache): Verdict | undefined {
  if (!refusal) return undefined;
  return refusal.status === 404
    ? {
        reason: 'RunCrdMissing',
        message: 'The cluster lacks the kind SpeedTestRun. Apply crds/, or upgrade the chart with crd.install=true.',
      }
    : {
        reason: 'Forbidden',
        message: 'The operator has no right to SpeedTestRuns. Upgrade the chart with rbac.runs=true.',
      };
}

function whyNotAllowed({ spec }: StoredSchedule, defaults: PodDefaults): Verdict | undefined {
  const message = whyForbidden(scheduleSpecSchema.safeParse(spec).data?.template.pod ?? {}, defaults);
  return message === undefined ? undefined : { reason: 'Forbidden', message };
}

/** Gives the reason if the API server refuses the run. */
async function createRun({ client, cluster }: ScheduleDeps, run: StoredRun): Promise<Verdict | undefined> {
  try {
    const created = await client.create<StoredRun>(RUNS, run.metadata.namespace, run);
    cluster.runs.observe(created);
    cluster.noteRun(created);
    cluster.onChange(RUNS, keyOf(created.metadata));
  } catch (error) {
    if (hasStatus(error, 400, 403, 422) && !isOvertaken(error))
      return { reason: 'RunRejected', message: error.message };
    if (!hasStatus(error, 409) || !error.message.includes('already exists')) throw error;
  }
  return undefined;
}

/** The runs of a deleted schedule are left to the garbage collector. */
export async function reconcileSchedule(deps: ScheduleDeps, key: string): Promise<Requeue> {
  const { client, cluster, now } = deps;
  await cluster.runs.need();
  await cluster.schedules.need();
  const schedule = cluster.schedules.get(key);
  if (!schedule || schedule.metadata.deletionTimestamp) return REST;

  const runs = cluster.runsOf(schedule).filter(({ metadata }) => !metadata.deletionTimestamp);
  const missing = whyNoRuns(cluster) ?? whyNotAllowed(schedule, deps.defaults);
  const intended = stepSchedule(schedule, runs, now(), missing);
  const refusal = intended.start && (await createRun(deps, intended.start));
  const { status, notices, expired, wakeMs } = refusal ? stepSchedule(schedule, runs, now(), refusal) : intended;
  await report(deps, cluster.schedules, schedule, { status, notices, onlyIfUnchanged: true });
  for (const run of expired) await client.delete(RUNS, run);
  return {
    kind: 'recheck',
    afterMs: Math.max(0, Math.min(wakeMs - now(), (missing ?? refusal) ? LOOK_AGAIN_MS : LONGEST_WAIT_MS)),
  };
}
