/** The monitor as a process: real clocks, sockets and files, from its start to its end. */
import { join } from 'node:path';
import type { Expectations } from '../client/expectations.ts';
import type { TestOptions } from '../client/node/options.ts';
import { startAdmin } from '../runtime/admin.ts';
import { readCron } from '../runtime/cron.ts';
import { causeOf, UsageError } from '../runtime/errors.ts';
import { hashOf } from '../runtime/hash.ts';
import type { Log } from '../runtime/log.ts';
import type { StopSignals } from '../runtime/shutdown.ts';
import type { Labels } from '../wire/labels.ts';
import { systemClocks, type Clocks } from './clock.ts';
import { LAST_SHARE_MS, MAX_TARGETS, TICK_MS } from './limits.ts';
import { createMetrics } from './metrics.ts';
import { Monitor, type MonitorDeps, type Report, type TestOutcome } from './monitor.ts';
import { Schedule } from './schedule.ts';
import { Outbox } from './sharing/outbox.ts';
import { sendingTo } from './sharing/send.ts';
import { Sharer } from './sharing/sharer.ts';
import { readTarget } from './target.ts';

export interface MonitorSettings {
  targets: string[];
  test: TestOptions;
  expect: Expectations;
  /** A cron line, in this process's time zone. */
  schedule: string;
  rounds: number | undefined;
  /** End with the first round in which a threshold was missed. */
  exitOnMiss: boolean;
  admin: { host: string | undefined; port: number | 'off' };
  share: { stateDir: string; labels: Labels } | undefined;
}

export interface MonitorIo {
  log: Log;
  stop: StopSignals;
  onReport: (report: Report) => void;
}

function readSchedule(line: string): Schedule {
  try {
    return new Schedule(readCron(line), Math.random());
  } catch (error) {
    throw new UsageError(`--schedule must be a cron line of five fields, such as "0 * * * *": ${causeOf(error)}`);
  }
}

async function openTargets(settings: MonitorSettings, clocks: Clocks, log: Log): Promise<MonitorDeps['targets']> {
  const { share } = settings;
  if (settings.targets.length > MAX_TARGETS) throw new UsageError(`give at most ${MAX_TARGETS} targets`);
  const targets = settings.targets.map((text) => readTarget(text, settings.test));
  for (const [at, { name, site }] of targets.entries()) {
    if (targets.findIndex((other) => other.name === name) < at) throw new UsageError(`${name} is given twice`);
    if (share && !site) throw new UsageError(`--share needs the URL of each server's test page, and ${name} is none`);
  }
  return Promise.all(
    targets.map(async (target) => {
      if (!share || !target.site) return { target, sharer: undefined };
      const outbox = await Outbox.open(join(share.stateDir, 'outbox', hashOf(target.name).slice(0, 16)), log);
      const send = sendingTo(target.site);
      return { target, sharer: new Sharer({ target: target.name, outbox, send, labels: share.labels, clocks, log }) };
    }),
  );
}

/** Gives how its tests ended if it ends by itself, and nothing if it is told to stop. */
export async function runMonitor(
  settings: MonitorSettings,
  { log, stop, onReport }: MonitorIo,
): Promise<Record<TestOutcome, number> | undefined> {
  const [{ expect, rounds = Infinity, exitOnMiss }, clocks] = [settings, systemClocks()];
  const schedule = readSchedule(settings.schedule);
  const targets = await openTargets(settings, clocks, log);
  let [onDone, onFatal]: [() => void, (error: unknown) => void] = [() => {}, () => {}];
  const done = new Promise<void>((resolve, reject) => ([onDone, onFatal] = [resolve, reject]));
  const count = (outcome: TestOutcome): number => monitor.watches.reduce((sum, { tests }) => sum + tests[outcome], 0);
  let roundsDone = 0;
  const onRoundEnd = (): void => {
    if (++roundsDone >= rounds || (exitOnMiss && count('missed') > 0)) onDone();
    else log.info({ at: new Date(schedule.dueMs) }, 'next round');
  };
  const monitor = new Monitor({ targets, schedule, expect, clocks, log, onReport, onRoundEnd, onFatal });
  const registry = createMetrics(monitor, expect);
  const admin = await startAdmin({ ...settings.admin, registry, whyNotReady: () => undefined });
  const ports = { admin: admin.port };
  log.info({ targets: targets.map(({ target }) => target.name), ports }, admin.port ? 'listening' : 'started');

  const timer = setInterval(() => monitor.tick(), TICK_MS);
  try {
    const isDone = await Promise.race([done.then(() => true), stop.requested]);
    return isDone ? { passed: count('passed'), missed: count('missed'), failed: count('failed') } : undefined;
  } finally {
    clearInterval(timer);
    admin.close();
    await monitor.stop(AbortSignal.any([stop.hurry, AbortSignal.timeout(LAST_SHARE_MS)]));
    for (const { target, sharer } of targets)
      if (sharer?.backlog) log.warn({ target: target.name, waiting: sharer.backlog }, 'left for the next start');
  }
}
