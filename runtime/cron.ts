/** The times of a cron line. Pure: the time is passed in. */
import { Cron } from 'croner';

const JITTER = { shareOfPeriod: 0.1, mostMs: 300_000, samples: 8 };
/** So that what is derived from a cron line is the same whenever it is read. */
const FIXED_DATE_MS = Date.UTC(2024, 0);

/** The first time of a cron line after this one, or Infinity. */
export type NextTime = (ms: number) => number;

/** An unset zone is this process's own. Throws if the line cannot be read, or no date matches it. */
export function readCron(line: string, timeZone?: string): NextTime {
  const cron = new Cron(line, { timezone: timeZone, mode: '5-part' });
  const after = (ms: number): number => cron.nextRun(new Date(ms))?.getTime() ?? Infinity;
  if (after(FIXED_DATE_MS) === Infinity) throw new Error('no date matches it');
  return after;
}

/** How far starts are spread out: a tenth of the shortest period, and at most five minutes. */
export function defaultJitterMs(after: NextTime): number {
  let [periodMs, atMs] = [Infinity, after(FIXED_DATE_MS)];
  for (let count = 0; count < JITTER.samples && atMs < Infinity; count++) {
    const nextMs = after(atMs);
    [periodMs, atMs] = [Math.min(periodMs, nextMs - atMs), nextMs];
  }
  return Math.min(JITTER.mostMs, JITTER.shareOfPeriod * periodMs);
}
