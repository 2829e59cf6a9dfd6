/** A direction's rate: bytes over time after the warm-up and any burst, with its margin and its range. */
import {
  bytesBy,
  finishTimes,
  knownUntilMs,
  lastArrivalMs,
  rateBetween,
  reportedByMs,
  uncertainBytesAt,
} from './byte-timeline.ts';
import { countOver, furthestAheadMs, holdMs, rateOf, sagAt, sagsOf, withoutSags, type Curve } from './goodput-curve.ts';
import { hadQueue, intervalMs, latencyBetween, roundTripMs, showsQueue } from './loaded-latency.ts';
import { stallsOf } from './stalls.ts';
import { median, quantile, standardError, steps } from './statistics.ts';
import { LEAST_GAIN, rampUpEndMs } from './streams-wanted.ts';
import { LEAST_INTERVALS, plannedMs } from './time-limits.ts';
import { countedSinceMs, lengthOf, type DirectionTrace, type Span } from './trace.ts';

/** Of a direction's time: the least and the most that is left out as warm-up. */
const WARM_UP = { least: 1 / 5, most: 2 / 3 };
/** Batch means. Few and long, since a line's seconds are not independent. `t` is Student's, for 90% both ways. */
const BATCHES = { count: 4, t: 2.353 };
/** A burst is so much faster than what follows, and its drop is so many times what either side varies. */
const BURST = { leastGain: 1.1, spreads: 3 };

/** At so many a span is looked at. */
const PLACES = 60;

export interface Throughput {
  /** The time that the figures are of. */
  window: Span;
  bitsPerSecond: number;
  margin: number;
  /** The part of the margin that is due to bytes whose time of arrival is not known. */
  timingError: number;
  /** How far it is, beyond doubt, from the rate of all the time in which the streams were up to speed. */
  drift: number;
  /** The rate before the window. Only a line that has slowed down can make that the higher one. */
  omitted: number;
  low: number;
  high: number;
  burst: { bitsPerSecond: number; untilMs: number } | undefined;
  /** Whether the time was up before the warm-up was over. */
  isWarmingUp: boolean;
  /** Whether each part of the window was faster than the one before, by more in all than chance makes it. */
  isClimbing: boolean;
  /** Whether the window is long enough to say how the line behaves. */
  isLongEnough: boolean;
}

type Percentiles = Record<'low' | 'middle' | 'high', number>;

/** Of the rate in each interval of a span. The intervals overlap, so that it does not matter where a change falls. */
function percentilesOf(trace: DirectionTrace, curve: Curve, [fromMs, toMs]: Span): Percentiles {
  const lengthMs = Math.min(intervalMs(trace), (toMs - fromMs) / 2);
  const rates = steps(fromMs, toMs - lengthMs, PLACES).map((atMs) => rateOf(curve, atMs, atMs + lengthMs));
  return { low: quantile(rates, 0.1), middle: median(rates), high: quantile(rates, 0.9) };
}

/** The CUSUM test for one change point: a steady rate from the start, and then a steady, lower one to the end. */
function findBurst(trace: DirectionTrace, endMs: number): Throughput['burst'] {
  const [count, interval] = [countOver(trace, [0, endMs]), intervalMs(trace)];
  const untilMs = furthestAheadMs(count, rateOf(count, 0, endMs));
  if (untilMs < 1.5 * interval || endMs - untilMs < Math.max(3 * interval, holdMs(trace))) return undefined;
  const before = percentilesOf(trace, count, [0, untilMs]);
  const after = percentilesOf(trace, withoutSags(trace, count), [untilMs + interval, endMs]);
  // The slow start is no part of the burst's spread.
  const spread = Math.max(before.high - before.middle, after.high - after.low);
  const leastDrop = BURST.spreads * spread + (8000 * uncertainBytesAt(trace, untilMs)) / interval;
  const isBurst = before.middle > Math.max(BURST.leastGain * after.middle, after.middle + leastDrop);
  // A slower line has a deeper queue. Where the queue is gone, it is TCP that slowed down.
  const hasLostQueue =
    showsQueue(trace.idle, latencyBetween(trace, 0, untilMs, 3 / 4)) && !hadQueue(trace, untilMs, endMs);
  return isBurst && !hasLostQueue ? { bitsPerSecond: before.middle, untilMs } : undefined;
}

/** Moves each end of a span inwards to where TCP held nothing back: by a third at most, and never past a stall. */
function trimmed(trace: DirectionTrace, [startMs, endMs]: Span, stalls: Span[]): Span {
  const [count, reachMs] = [countOver(trace, [startMs, endMs]), Math.min(holdMs(trace), (endMs - startMs) / 3)];
  const sags = sagsOf(trace);
  const surePart = (fromMs: number, toMs: number): Curve =>
    steps(fromMs, toMs, PLACES).map((atMs) => [atMs, bytesBy(trace, atMs) - uncertainBytesAt(trace, atMs)]);
  const heads = surePart(
    startMs,
    Math.min(startMs + reachMs, sagAt(sags, startMs)[1], ...stalls.map(([atMs]) => atMs)),
  );
  // Only a catch-up gets ahead of the line's fast intervals.
  const fromMs = furthestAheadMs(heads, percentilesOf(trace, withoutSags(trace, count), [startMs, endMs]).high);
  const ends = surePart(
    Math.min(endMs, Math.max(endMs - reachMs, sagAt(sags, endMs)[0], ...stalls.map(([, atMs]) => atMs))),
    endMs,
  );
  const endFor = (toMs: number): number => furthestAheadMs(ends, rateOf(count, fromMs, toMs));
  // The first pass goes by a mean that a sag at the end still bends.
  return [fromMs, endFor(endFor(endMs))];
}

/** The last moment at which the count is whole and the streams still filled the link. */
function countedUntilMs(trace: DirectionTrace, stalls: Span[]): number {
  const finishedMs = finishTimes(trace).findLast(
    (atMs, index, all) => index === 0 || showsQueue(trace.idle, latencyBetween(trace, all[index - 1]!, atMs)),
  );
  const waitMs = WARM_UP.least * (trace.elapsedMs - countedSinceMs(trace));
  const stalledUntilMs = Math.min(stalls.at(-1)?.[1] ?? 0, knownUntilMs(trace, 0));
  return Math.min(Math.max(knownUntilMs(trace, waitMs), stalledUntilMs), lastArrivalMs(trace), finishedMs ?? Infinity);
}

const timingErrorOf = (trace: DirectionTrace, fromMs: number, toMs: number): number =>
  (8000 * Math.hypot(uncertainBytesAt(trace, fromMs), uncertainBytesAt(trace, toMs))) / (toMs - fromMs) || 0;

export function throughputOf(trace: DirectionTrace): Throughput {
  const allStalls = stallsOf(trace);
  const [endMs, interval] = [countedUntilMs(trace, allStalls), intervalMs(trace)];
  // If a pause left too little, the time before it must do.
  const hasEnough = endMs - countedSinceMs(trace) >= Math.min(interval, WARM_UP.least * endMs);
  const sinceMs = hasEnough ? countedSinceMs(trace) : 0;
  const stalls = allStalls.filter(([atMs]) => atMs >= sinceMs && atMs < endMs);
  const firstStallMs = stalls[0]?.[0] ?? Infinity;
  const burst =
    sinceMs === 0 && stalls.length === 0 ? findBurst(trace, Math.min(endMs, ...finishTimes(trace))) : undefined;
  // Where a stall takes much of the time, all that is left counts.
  const leastMs = stalls.length > 0 ? 0 : Math.min(endMs - sinceMs, plannedMs({ ...trace, durationMs: undefined }));
  const rampedMs = Math.max(sinceMs, rampUpEndMs(trace, firstStallMs));
  const warmMs = Math.max(sinceMs + WARM_UP.least * leastMs, rampedMs);
  const latestMs = sinceMs + WARM_UP.most * (endMs - sinceMs);
  const afterBurstMs = burst
    ? Math.max(burst.untilMs + interval, Math.min(reportedByMs(trace, burst.untilMs), endMs - 2 * interval))
    : 0;
  const startMs = Math.max(Math.min(warmMs, latestMs, firstStallMs), afterBurstMs);
  const [fromMs, toMs] = trimmed(trace, [startMs, endMs], stalls);

  const curve = withoutSags(trace, countOver(trace, [fromMs, toMs]));
  const cuts = steps(fromMs, toMs, BATCHES.count);
  const means = cuts.slice(1).map((atMs, index) => rateOf(curve, cuts[index]!, atMs));
  const timingError = timingErrorOf(trace, fromMs, toMs);
  const bitsPerSecond = rateBetween(trace, fromMs, toMs);
  const whole: Span = [Math.min(rampedMs, fromMs), endMs];
  // The window's ends were chosen where nothing is held back. These were not.
  const wholeError = timingErrorOf(trace, ...whole) + ((bitsPerSecond * roundTripMs(trace)) / lengthOf(whole) || 0);
  const { low, high } = percentilesOf(trace, curve, [fromMs, toMs]);
  return {
    window: [fromMs, toMs],
    bitsPerSecond,
    low: Math.min(low, bitsPerSecond),
    high: Math.max(high, bitsPerSecond),
    margin: Math.hypot(BATCHES.t * standardError(means), timingError),
    timingError,
    omitted: rateBetween(trace, 0, fromMs),
    drift: Math.abs(rateBetween(trace, ...whole) - bitsPerSecond) - wholeError,
    burst,
    isWarmingUp: stalls.length === 0 && (warmMs > latestMs || !hasEnough),
    isClimbing: means.every((mean, at) => mean > (means[at - 1] ?? 0)) && means.at(-1)! > LEAST_GAIN * means[0]!,
    isLongEnough: endMs - startMs >= LEAST_INTERVALS * interval,
  };
}
