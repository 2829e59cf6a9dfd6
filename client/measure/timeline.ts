/** Rate and latency over a direction's time, for drawing. */
import { finishTimes, knownUntilMs, rateBetween } from './byte-timeline.ts';
import { intervalMs, roundTripMs } from './loaded-latency.ts';
import { stallsOf } from './stalls.ts';
import { rounded, steps } from './statistics.ts';
import type { DirectionTrace, Span } from './trace.ts';

const POINTS = { most: 120, leastMs: 250 };

/** Of the time since the point before it. */
export interface TimelinePoint {
  /** From the direction's start. */
  atMs: number;
  bitsPerSecond: number;
  /** The slowest ping that was answered, if one was. */
  latencyMs?: number;
  stalled?: true;
}

/** Up to when there is a rate to show. In a silence it moves on, and the rate is zero. */
export const shownUntilMs = (trace: DirectionTrace): number =>
  Math.min(knownUntilMs(trace, intervalMs(trace) / 2), ...finishTimes(trace));

export function timelineOf(trace: DirectionTrace): TimelinePoint[] {
  const [untilMs, stalls] = [shownUntilMs(trace), stallsOf(trace)];
  const stepMs = Math.ceil(Math.max(POINTS.leastMs, roundTripMs(trace), untilMs / POINTS.most));
  const count = Math.floor(untilMs / stepMs);
  const times = count > 0 ? steps(0, count * stepMs, count) : [0, untilMs];
  return times.slice(1).map((toMs, index) => {
    const fromMs = times[index]!;
    const pings = trace.pings.filter(([sentMs, ms]) => sentMs + ms > fromMs && sentMs + ms <= toMs);
    const isStalled = stalls.some((stall) => stall[0] <= fromMs && toMs <= stall[1]);
    return {
      atMs: Math.round(toMs),
      bitsPerSecond: isStalled ? 0 : Math.round(rateBetween(trace, fromMs, toMs)),
      ...(pings.length > 0 && { latencyMs: rounded(Math.max(...pings.map(([, ms]) => ms))) }),
      ...(isStalled && { stalled: true }),
    };
  });
}

export function stallsIn(timeline: TimelinePoint[]): Span[] {
  const spans: Span[] = [];
  for (const [index, { atMs, stalled }] of timeline.entries()) {
    const before = timeline[index - 1];
    if (stalled && before?.stalled) spans.at(-1)![1] = atMs;
    else if (stalled) spans.push([before?.atMs ?? 0, atMs]);
  }
  return spans;
}
