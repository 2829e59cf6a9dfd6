/** What the pings beside a transfer tell: its latency, whether the link is full, and how fast TCP can react. */
import { median, weightedQuantile } from './statistics.ts';
import type { DirectionTrace, IdleTrace, Ping } from './trace.ts';

/** TCP's least wait before it sends a lost packet again, beyond a round trip. */
const RESEND_MS = 200;
/** Added latency, beyond the idle pings' spread, that shows a queue. Only a full link has one. */
const QUEUE_MS = 4;

/** The median of the later half. By count, since by time the one ping that an outage held would outweigh the rest. */
export const roundTripMs = ({ idle, pings }: DirectionTrace): number =>
  Math.max(idle.idleMs, median(pings.slice(pings.length >> 1).map(([, ms]) => ms)) || 0);

/** The shortest time that a rate is of: a second, or on a long or bloated path what TCP needs to mend a loss. */
export const intervalMs = (trace: DirectionTrace): number =>
  Math.max(1000, 4 * trace.idle.idleMs, 2 * roundTripMs(trace));

/** Without those that were lost and sent again, or that an outage held. They measure a wait, and no queue. */
export const queuedPings = ({ pings }: DirectionTrace): Ping[] =>
  pings.filter(([, ms], at) => ms <= 2 * Math.max(pings[at - 1]?.[1] ?? ms, pings[at + 1]?.[1] ?? 0) + RESEND_MS);

/** The round trip that this share of a span stayed within. */
export function latencyBetween(trace: DirectionTrace, fromMs: number, toMs: number, share = 0.5): number {
  const weighted = queuedPings(trace).flatMap(([sentMs, ms], at, pings): [number, number][] => {
    // Each stands for the time that is nearest to it, or the quick ones would outnumber the rest.
    const sinceMs = (sentMs + (pings[at - 1]?.[0] ?? -Infinity)) / 2;
    const untilMs = (sentMs + (pings[at + 1]?.[0] ?? Infinity)) / 2;
    const spanMs = Math.min(toMs, untilMs) - Math.max(fromMs, sinceMs);
    return spanMs > 0 ? [[ms, spanMs]] : [];
  });
  return weightedQuantile(weighted, share) || roundTripMs(trace);
}

export const showsQueue = ({ idleMs, spreadMs }: IdleTrace, loadedMs: number): boolean =>
  loadedMs - idleMs > QUEUE_MS + spreadMs;

/** For most of a span. Uploads that stop and wait leave gaps, so there it must be seldom missing. */
export const hadQueue = (trace: DirectionTrace, fromMs: number, toMs: number): boolean =>
  showsQueue(trace.idle, latencyBetween(trace, fromMs, toMs, trace.limits.isStopAndWait ? 1 / 10 : 1 / 2));
