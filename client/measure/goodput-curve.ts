/**
 * What had crossed the link by when. TCP holds back all that follows a lost packet and then delivers it at once, so the
 * count of arrivals sags below that for some round trips. It is true only where it is furthest ahead.
 */
import { bytesAt, bytesBy } from './byte-timeline.ts';
import { queuedPings, roundTripMs } from './loaded-latency.ts';
import { quantile, steps } from './statistics.ts';
import { lengthOf, type DirectionTrace, type Span } from './trace.ts';
import type { Mark } from './transport.ts';

/** A packet that is sent again may be lost again. A sag lasts so many of its first wait, and so many round trips at most. */
const SAG = { waits: 4, roundTrips: 8 };
const SAMPLES = 200;

export type Curve = Mark[];

/** A queue loses packets when it is full, so the slow pings count. */
export function holdMs(trace: DirectionTrace): number {
  const roundTrips = queuedPings(trace).map(([, ms]) => ms);
  return SAG.roundTrips * Math.max(trace.idle.idleMs, quantile(roundTrips, 0.9) || 0);
}

/** The times in which the count may sag: each begins with a stream that waits as for a lost packet. */
export function sagsOf(trace: DirectionTrace): Span[] {
  const [leastMs, mostMs, sags] = [roundTripMs(trace) / 2, holdMs(trace), [] as Span[]];
  const waits = trace.streams.flatMap(({ marks }) =>
    marks.slice(2).map(([atMs], at): Span => [marks[at + 1]![0], atMs]),
  );
  for (const wait of waits.filter((each) => lengthOf(each) > leastMs).sort(([a], [b]) => a - b)) {
    const [untilMs, last] = [wait[0] + Math.min(mostMs, SAG.waits * lengthOf(wait)), sags.at(-1)];
    if (last && wait[0] <= last[1]) last[1] = Math.max(last[1], untilMs);
    else sags.push([wait[0], untilMs]);
  }
  return sags;
}

export const sagAt = (sags: Span[], atMs: number): Span =>
  sags.find(([fromMs, toMs]) => fromMs <= atMs && atMs < toMs) ?? [atMs, atMs];

const slope = ([fromMs, fromBytes]: Mark, [toMs, toBytes]: Mark): number =>
  (toBytes - fromBytes) / (toMs - fromMs) || 0;

/** In bits a second. */
export const rateOf = (curve: Curve, fromMs: number, toMs: number): number =>
  8000 * slope([fromMs, bytesAt(curve, fromMs)], [toMs, bytesAt(curve, toMs)]);

/** The count of all streams at even steps. */
export const countOver = (trace: DirectionTrace, span: Span): Curve =>
  steps(...span, SAMPLES).map((atMs) => [atMs, bytesBy(trace, atMs)]);

/** A count with a straight line across each sag that a loss can explain: its upper hull, with edges of a limited length. */
export function withoutSags(trace: DirectionTrace, count: Curve): Curve {
  const [curve, sags, reachMs] = [count.slice(0, 1), sagsOf(trace), holdMs(trace)];
  for (let at = 0; at < count.length - 1; curve.push(count[at]!)) {
    const from = count[at++]!;
    const untilMs = Math.min(from[0] + reachMs, sagAt(sags, count[at]![0])[1]);
    for (let next = at + 1; next < count.length && count[next]![0] <= untilMs; next++) {
      if (slope(from, count[next]!) > slope(from, count[at]!)) at = next;
    }
  }
  return curve;
}

/** When a count is furthest ahead of an even rate. */
export function furthestAheadMs(count: Curve, bitsPerSecond: number): number {
  const lead = ([atMs, bytes]: Mark): number => bytes - (bitsPerSecond * atMs) / 8000;
  return count.reduce((best, mark) => (lead(mark) > lead(best) ? mark : best))[0];
}
