/** How many streams a path needs. One connection cannot fill a long or lossy path, however long it runs. */
import { isOpen, knownUntilMs, lastArrivalMs, rateBetween, totalBytes } from './byte-timeline.ts';
import { hadQueue, intervalMs, latencyBetween, showsQueue } from './loaded-latency.ts';
import { stallsOf } from './stalls.ts';
import { deadlineMs, LEAST_MS } from './time-limits.ts';
import { countedSinceMs, type DirectionTrace } from './trace.ts';
import { FIRST_STREAMS } from './transport.ts';

/** From a connection's first byte until its slow start is over. */
const SLOW_START_ROUND_TRIPS = 8;
/** The least time between two counts of streams whose rates are compared. */
const LEAST_STEP_MS = 600;
/** More streams for less gain than this means that the link is full, behind a queue that our pings bypass. */
export const LEAST_GAIN = 1.15;
/** Bytes in flight on a connection. Below four packets its window does not hold it back. Linux's ends at 2 to 3 MB. */
const FLIGHT_BYTES = { least: 6000, most: 1.5e6 };
/** A connection should live so many round trips, or its slow start shows in the rate. */
const LEAST_LIFE_ROUND_TRIPS = 100;
/** On a local path the first streams are enough. On a long one a loss holds back seconds of payload. */
const PATH_MS = { local: 1, short: 20, long: 200 };
/** A line under this rate that keeps so deep a queue is filled by one stream. */
const SLOW_LINE = { bitsPerSecond: 1e6, queueMs: 100, withinMs: 3000 };

/** Streams that were opened together. */
interface Step {
  openedMs: number;
  /** When the last of them was past its slow start. Infinity while one has moved nothing. */
  warmMs: number;
  /** The rate just before them, and just after their slow start, if that is known yet. */
  before: number;
  after: number | undefined;
}

const knownMs = (trace: DirectionTrace): number => knownUntilMs(trace, intervalMs(trace) / 2);
const rampMs = ({ idle }: DirectionTrace): number => SLOW_START_ROUND_TRIPS * idle.idleMs;
/** Uploads that stop and wait leave all but a short path idle in between. Only a queue shows that others filled it. */
export const leavesGaps = ({ idle, limits }: DirectionTrace): boolean =>
  !!limits.isStopAndWait && idle.idleMs > PATH_MS.short;
const halfStepMs = (trace: DirectionTrace): number => Math.max(LEAST_STEP_MS / 2, rampMs(trace) / 4);
const rateBefore = (trace: DirectionTrace, atMs: number): number => rateBetween(trace, atMs - halfStepMs(trace), atMs);

function stepsOf(trace: DirectionTrace): Step[] {
  const movingAtMs = new Map<number, number>();
  for (const stream of trace.streams) {
    const [openedMs, firstMs = isOpen(stream) ? Infinity : 0] = [stream.marks[0]![0], stream.marks[1]?.[0]];
    movingAtMs.set(openedMs, Math.max(movingAtMs.get(openedMs) ?? openedMs, firstMs));
  }
  return [...movingAtMs].map(([openedMs, movingMs]) => {
    const warmMs = movingMs + rampMs(trace);
    const judgedMs = Math.max(warmMs, openedMs + LEAST_STEP_MS);
    const after = judgedMs <= knownMs(trace) ? rateBefore(trace, judgedMs) : undefined;
    return { openedMs, warmMs, before: rateBefore(trace, openedMs), after };
  });
}

/** When the streams that the link needed were up to speed. Those that were added to a full link change nothing. */
export function rampUpEndMs(trace: DirectionTrace, openedBeforeMs: number): number {
  const wasNeeded = ({ openedMs, before, after = Infinity }: Step): boolean =>
    openedMs < openedBeforeMs &&
    (leavesGaps(trace) || (after > LEAST_GAIN * before && !hadQueue(trace, openedMs / 2, openedMs)));
  const { openedMs, warmMs } = stepsOf(trace).findLast((step, index) => index === 0 || wasNeeded(step))!;
  // A browser opens its connections one by one, and on a slow line one may get no turn. A queue does without them.
  const soonestMs = openedMs + 1.5 * rampMs(trace);
  return hadQueue(trace, soonestMs, trace.elapsedMs) ? Math.min(warmMs, soonestMs) : warmMs;
}

/** Without those that the server refused. */
export const streamCount = ({ streams }: DirectionTrace): number =>
  streams.filter((stream) => isOpen(stream) || stream.marks.length > 1).length;

/**
 * What the pings and the last streams' gain say of the link. `unknown`: those streams have not had their time. `fallen`:
 * they gained nothing, but the rate has dropped since, so either the line changed or they met a slow start's peak.
 */
export type Fill = 'full' | 'unknown' | 'not-full' | 'fallen';

export function fillOf(trace: DirectionTrace): Fill {
  const { idle, limits, streams } = trace;
  if (idle.idleMs < PATH_MS.local) return 'full';
  const [{ openedMs, warmMs, before, after }, untilMs] = [stepsOf(trace).at(-1)!, knownMs(trace)];
  const sinceMs = Math.max(openedMs, countedSinceMs(trace));
  const halfwayMs = Math.min(untilMs - halfStepMs(trace), (sinceMs + untilMs) / 2);
  const rate = rateBetween(trace, halfwayMs, untilMs);
  const bytesPerMs = rate / 8000 / Math.max(1, streamCount(trace) - (limits.sharingStreams ?? 1) + 1);
  const lifeMs = Math.min(LEAST_LIFE_ROUND_TRIPS * idle.idleMs, deadlineMs(trace) - rampMs(trace));
  if (bytesPerMs * lifeMs > (limits.connectionBytes ?? Infinity) && !isAtStreamLimit(trace)) return 'not-full';
  if (hadQueue(trace, halfwayMs, trace.elapsedMs)) return 'full';
  // With BBR, a lone stream that fills a link may lose its queue for seconds.
  if (streams.length === 1 && hadQueue(trace, warmMs, trace.elapsedMs)) return 'full';
  if (bytesPerMs * idle.idleMs > FLIGHT_BYTES.most) return 'not-full';
  if (after === undefined || untilMs < sinceMs + LEAST_STEP_MS || trace.pings.length === 0) return 'unknown';
  if (bytesPerMs * idle.idleMs < FLIGHT_BYTES.least || lastArrivalMs(trace) < untilMs) return 'full';
  if (streams.length <= 2 * FIRST_STREAMS || openedMs === 0 || leavesGaps(trace) || after > LEAST_GAIN * before)
    return 'not-full';
  return Math.sqrt(LEAST_GAIN) * rate < Math.max(before, after) ? 'fallen' : 'full';
}

/** Whether the user, the server or a proxy allows no further stream. */
export const isAtStreamLimit = (trace: DirectionTrace): boolean =>
  trace.fixedStreams !== undefined ||
  streamCount(trace) < trace.streams.length ||
  trace.streams.length >= trace.limits.streams.most;

/**
 * Several streams overflow the queue of a slow line or a long path, and what TCP then holds back blurs the count. So one
 * goes first where there is time for that, and stays alone for as long as it fills such a link.
 */
function isOneEnough(trace: DirectionTrace): boolean {
  const { idle, durationMs = Infinity, limits, elapsedMs, pings } = trace;
  if (durationMs < LEAST_MS * Math.max(1 / 2, idle.idleMs / PATH_MS.long) || limits.isStopAndWait) return false;
  if (trace.streams.length === 0) return true;
  if (idle.idleMs >= PATH_MS.long) {
    const [rate, earlier] = [0, halfStepMs(trace)].map((agoMs) => rateBefore(trace, knownMs(trace) - agoMs));
    // The pings tell of a queue only some round trips after the slow start has built it.
    const isFilling = rate! > LEAST_GAIN * earlier! || showsQueue(idle, pings.at(-1)?.[1] ?? 0);
    return fillOf(trace) !== 'not-full' || (isFilling && (rate! / 8000) * idle.idleMs < FLIGHT_BYTES.most);
  }
  // Over a shorter time, a shaper's first packets would pass for a fast line.
  if (totalBytes(trace) * 8000 > SLOW_LINE.bitsPerSecond * Math.max(elapsedMs, LEAST_STEP_MS)) return false;
  // No answer yet may mean a very deep queue.
  if (elapsedMs < SLOW_LINE.withinMs || pings.length === 0) return true;
  // Until another follows it, the last ping of a queue that grows looks like one that was lost.
  return Math.max(latencyBetween(trace, 0, elapsedMs), pings.at(-1)![1]) - idle.idleMs >= SLOW_LINE.queueMs;
}

/** After an outage TCP may wait as long again before it tries. New connections need not. */
function isHeldUpByOutage(trace: DirectionTrace): boolean {
  const [{ elapsedMs, streams }, interval] = [trace, intervalMs(trace)];
  const backMs = elapsedMs - lastArrivalMs(trace) > interval / 4 ? (stallsOf(trace).at(-1)?.[1] ?? 0) : 0;
  return backMs > Math.max(streams.at(-1)!.marks[0]![0], elapsedMs - interval) && backMs < elapsedMs;
}

/** How many streams should have been opened by now. */
export function streamsWanted(trace: DirectionTrace): number {
  const opened = trace.streams.length;
  if (trace.fixedStreams !== undefined) return trace.fixedStreams;
  const [isLong, { most }] = [trace.idle.idleMs >= PATH_MS.long, trace.limits.streams];
  if (opened > 0 && opened <= most && isHeldUpByOutage(trace)) return opened + FIRST_STREAMS;
  // On a long path the lone stream has taken the time of a step.
  const first = Math.min(most, FIRST_STREAMS * (isLong && opened > 0 ? 2 : 1));
  if (opened < FIRST_STREAMS) return isOneEnough(trace) ? 1 : first;
  // Later ones would leave too little time to measure in.
  if (trace.elapsedMs > (2 / 3) * deadlineMs(trace)) return opened;
  if (isAtStreamLimit(trace) || ['full', 'unknown'].includes(fillOf(trace))) return opened;
  // Merely twice as many may gain nothing over the peak of the first ones' slow start.
  return Math.min(most, 4 * opened);
}
