/** How long a direction may run. */
import { intervalMs } from './loaded-latency.ts';
import { sum } from './statistics.ts';
import { countedSinceMs, lengthOf, type DirectionTrace } from './trace.ts';

/** As in ndt7 and SamKnows. It outlasts most bursts. */
export const LEAST_MS = 10_000;
const MOST_INTERVALS = 15;
/**
 * A whole test must fit the 30 s for which a server drains by default. On a path too slow for that, it must fit the
 * 60 s for which a server lets a test go on once a quota is spent.
 */
const TEST_MS = { usual: 28_500, most: 54_000 };
/** Beyond this, adding streams until the link is full can take most of a direction's usual time. */
const FAR_MS = 250;
/** So many intervals are enough to tell a steady rate from one that changes. */
export const LEAST_INTERVALS = 4;

/** The duration, or else the direction's share of what is left of the test's time. */
export function plannedMs(trace: DirectionTrace): number {
  const mostMs = MOST_INTERVALS * intervalMs(trace);
  const testMs = 1.5 * mostMs > TEST_MS.usual || trace.idle.idleMs > FAR_MS ? TEST_MS.most : TEST_MS.usual;
  const shareMs = (testMs - trace.startMs) / (trace.direction === 'download' ? 2 : 1);
  return trace.durationMs ?? Math.max(LEAST_MS, Math.min(mostMs, shareMs));
}

/** A late pause earns the time for a fresh reading, but the direction runs for twice its time at most. */
export function deadlineMs(trace: DirectionTrace): number {
  const planned = plannedMs(trace);
  const pausedMs = sum(trace.pauses.map(lengthOf));
  const afreshMs = countedSinceMs(trace) + Math.min(planned, (LEAST_INTERVALS + 2) * intervalMs(trace));
  return Math.min(2 * planned + pausedMs, Math.max(planned, afreshMs));
}
