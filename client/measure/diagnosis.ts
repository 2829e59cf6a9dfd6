/** Which warnings a direction ends with: what the line did, causes beside it, and symptoms where no cause is known. */
import { uncertainBytesAt } from './byte-timeline.ts';
import { hadQueue, intervalMs, latencyBetween, showsQueue } from './loaded-latency.ts';
import { PAUSE_MS } from './pause-detector.ts';
import { serverBottlenecks } from './server-load.ts';
import { stallsOf } from './stalls.ts';
import { median, steps, sum } from './statistics.ts';
import { fillOf, isAtStreamLimit, LEAST_GAIN, leavesGaps, type Fill } from './streams-wanted.ts';
import type { Throughput } from './throughput.ts';
import { lengthOf, type DirectionTrace } from './trace.ts';
import { MAX_STREAMS } from './transport.ts';
import type { DirectionWarning } from './warnings.ts';

/** Of the rate. A steady line's fast intervals are within this of its mean, and TCP's dips go twice as far below. */
const STEADY = 0.07;
/** BBR empties its path for about two round trips in this time. */
const BBR_CYCLE_MS = 10_000;
/** Of the time. With less, the device had time to catch up. */
const BUSY_SHARE = 0.5;

/** `varying` if the rate changed by more than TCP and the count explain, and `unsettled` if that cannot be told. */
function unsteadinessOf(trace: DirectionTrace, found: Throughput): 'varying' | 'unsettled' | undefined {
  const { bitsPerSecond: rate, low, high, window } = found;
  if (leavesGaps(trace) && !hadQueue(trace, ...window)) return 'unsettled';
  const blur = (8000 * median(steps(...window, 20).map((atMs) => uncertainBytesAt(trace, atMs)))) / intervalMs(trace);
  const leeway = rate * (STEADY + (2 * trace.idle.idleMs) / BBR_CYCLE_MS);
  if (!found.isLongEnough) return found.margin > leeway ? 'unsettled' : undefined;
  const hasShifted = !found.burst && (found.drift > STEADY * rate || found.omitted - blur > rate + 2 * leeway);
  if (hasShifted || high - blur > rate + leeway || low + blur < rate - 2 * leeway) return 'varying';
  return found.timingError > STEADY * rate ? 'unsettled' : undefined;
}

/** Of the measured time. A rate that fell counts against the streams only if the line's own change does not explain it. */
function fillWithin(trace: DirectionTrace, found: Throughput): Exclude<Fill, 'fallen'> {
  const fill = hadQueue(trace, ...found.window) || stallsOf(trace).length > 0 ? 'full' : fillOf(trace);
  if (fill !== 'fallen') return fill;
  return found.burst || unsteadinessOf(trace, found) === 'varying' ? 'full' : 'not-full';
}

/** Whether the link may carry more than it did, had the streams been given more time. */
export function isStillRising(trace: DirectionTrace, found: Throughput): boolean {
  // The bursts of streams that are still speeding up make a slight queue too.
  const isQueueSlight = !showsQueue(trace.idle, latencyBetween(trace, ...found.window) / LEAST_GAIN);
  const isRampingUp = found.isClimbing && isQueueSlight && stallsOf(trace).length === 0;
  const fill = found.isWarmingUp || isRampingUp ? 'unknown' : fillWithin(trace, found);
  return fill === 'unknown' || (fill === 'not-full' && !isAtStreamLimit(trace));
}

function causesOf(trace: DirectionTrace, found: Throughput, isSettled: boolean): DirectionWarning[] {
  const causes: DirectionWarning[] = serverBottlenecks(trace);
  const isBusy = trace.busyMs > BUSY_SHARE * trace.elapsedMs;
  const isTooFast = found.bitsPerSecond > (trace.trustedBitsPerSecond ?? Infinity) && !hadQueue(trace, ...found.window);
  if (isBusy || (isTooFast && causes.length === 0)) causes.push('device-busy');
  const tellingMs = isBusy ? PAUSE_MS.long : isSettled ? PAUSE_MS.telling : 0;
  return sum(trace.pauses.map(lengthOf)) > tellingMs ? [...causes, 'paused'] : causes;
}

/** Who to blame, if more streams might have given more and there could be none. */
function streamLimitOf(trace: DirectionTrace, found: Throughput): DirectionWarning | undefined {
  if (!isAtStreamLimit(trace) || leavesGaps(trace) || fillWithin(trace, found) !== 'not-full') return undefined;
  const { most, warning } = trace.limits.streams;
  return trace.fixedStreams === undefined && trace.streams.length >= most ? warning : 'few-streams';
}

export function warningsOf(trace: DirectionTrace, found: Throughput): DirectionWarning[] {
  const isStalled = stallsOf(trace).length > 0;
  const events: DirectionWarning[] = isStalled ? ['stalled'] : found.burst ? ['burst'] : [];
  const [doubt, limit] = [
    isStillRising(trace, found) ? 'unsettled' : unsteadinessOf(trace, found),
    streamLimitOf(trace, found),
  ] as const;
  // Pings that once met a queue do not bypass it. So where even the most streams keep none, it is TCP's rate that varies.
  const isDueToTcp =
    limit &&
    trace.streams.length >= MAX_STREAMS &&
    showsQueue(trace.idle, latencyBetween(trace, 0, trace.elapsedMs, 0.99));
  const symptoms = isStalled
    ? []
    : [isDueToTcp && doubt === 'varying' ? undefined : doubt, limit].filter((code) => code !== undefined);
  const causes = causesOf(trace, found, doubt === undefined);
  if (causes.length === 0) return [...trace.warnings, ...events, ...symptoms];
  // A held upload, an unsteady rate or too few streams are as likely to follow from these.
  return [...new Set([...trace.warnings.filter((code) => code !== 'buffered'), ...causes, ...events])];
}
