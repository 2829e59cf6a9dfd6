/**
 * What had crossed the link by when. TCP holds back all that follows a lost packet and then delivers it at once, so the
 * count of arrivals sags below that for some round trips. It is true only where it is furthest ahead.
 */
import { bytesAt, bytesBy } from './byte-timeline.ts';
import { queuedPings } from './loaded-latency.ts';
import { quantile, steps } from './statistics.ts';
import type { DirectionTrace, Span } from './trace.ts';
import type { Mark } from './transport.ts';

/** A packet that is sent again may be lost again, a few times over. */
const HOLD_ROUND_TRIPS = 8;
const SAMPLES = 200;

export type Curve = Mark[];

/** A queue loses packets when it is full, so the slow pings count. */
export function holdMs(trace: DirectionTrace): number {
  const roundTrips = queuedPings(trace).map(([, ms]) => ms);
  return HOLD_ROUND_TRIPS * Math.max(trace.idle.idleMs, quantile(roundTrips, 0.9) || 0);
}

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
  const [curve, reachMs] = [count.slice(0, 1), holdMs(trace)];
  for (let at = 0; at < count.length - 1; curve.push(count[at]!)) {
    const from = count[at++]!;
    for (let next = at + 1; next < count.length && count[next]![0] - from[0] <= reachMs; next++) {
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
