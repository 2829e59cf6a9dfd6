/** When a schedule's runs are due. Pure: the time is passed in. */
import { createHash } from 'node:crypto';
import { defaultJitterMs, readCron } from '../../runtime/cron.ts';
import { causeOf, orNothing } from '../../runtime/errors.ts';
import type { Verdict } from '../kube/conditions.ts';
import { durationMs } from '../kube/fields.ts';
import type { ScheduleSpec } from './schema.ts';

export interface Timetable {
  /** The first time of the cron line after this one. */
  after(ms: number): number;
  /** From a time of the cron line to its run's start. */
  delayMs: number;
  deadlineMs: number;
}

export interface Decision {
  /** The time of the cron line whose run is to start now. */
  startMs?: number;
  /** The first time that passed without a run. */
  missedMs?: number;
  handledUntilMs: number;
}

/** `seed` tells this schedule from others. Gives a verdict if the cron line or the zone cannot be read. */
export function readTimetable(spec: Omit<ScheduleSpec, 'template'>, seed: string): Timetable | Verdict {
  const { schedule, timeZone, jitter, startingDeadline } = spec;
  if (!orNothing(() => new Intl.DateTimeFormat('en', { timeZone }))) {
    return {
      reason: 'InvalidTimeZone',
      message: `spec.timeZone: ${timeZone} is not an IANA time zone, such as Europe/Berlin.`,
    };
  }
  try {
    const after = readCron(schedule, timeZone);
    const jitterMs = jitter === undefined ? defaultJitterMs(after) : durationMs(jitter);
    const share = createHash('sha256').update(seed).digest().readUInt32BE() / 2 ** 32;
    return { after, delayMs: Math.floor((share * jitterMs) / 1000) * 1000, deadlineMs: durationMs(startingDeadline) };
  } catch (error) {
    return { reason: 'InvalidSchedule', message: `spec.schedule: ${causeOf(error)}` };
  }
}

/** Of several times that are due, only the latest gets a run. One that finds the last run still going waits for it. */
export function decide(timetable: Timetable, handledUntilMs: number, isRunning: boolean, nowMs: number): Decision {
  const dueUntilMs = nowMs - timetable.delayMs;
  const expiredUntilMs = Math.floor((dueUntilMs - timetable.deadlineMs) / 1000) * 1000;
  const firstMs = timetable.after(handledUntilMs);
  if (firstMs > dueUntilMs) return { handledUntilMs };

  let startMs: number | undefined;
  if (!isRunning) {
    for (let ms = timetable.after(Math.max(handledUntilMs, expiredUntilMs)); ms <= dueUntilMs; ms = timetable.after(ms))
      startMs = ms;
  }
  if (startMs !== undefined)
    return { startMs, ...(firstMs < startMs && { missedMs: firstMs }), handledUntilMs: startMs };
  return firstMs <= expiredUntilMs ? { missedMs: firstMs, handledUntilMs: expiredUntilMs } : { handledUntilMs };
}
