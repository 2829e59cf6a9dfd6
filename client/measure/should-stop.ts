import { isOpen, knownUntilMs, lastArrivalMs } from './byte-timeline.ts';
import { isStillRising } from './diagnosis.ts';
import { intervalMs } from './loaded-latency.ts';
import { lastAnswerMs, lastHeardMs } from './stalls.ts';
import { throughputOf } from './throughput.ts';
import { deadlineMs, LEAST_INTERVALS, LEAST_MS } from './time-limits.ts';
import type { DirectionTrace } from './trace.ts';

/** Of the rate. A change that has only just begun widens the margin beyond this. */
const TIGHT_MARGIN = 0.02;

export function shouldStop(trace: DirectionTrace): boolean {
  const { pings, streams, durationMs, elapsedMs } = trace;
  const [arrivalMs, endMs, interval] = [lastArrivalMs(trace), deadlineMs(trace), intervalMs(trace)];
  // Only its end tells a stall from a failure. Payload may go on for seconds after a server has frozen, out of buffers.
  const isSilent = elapsedMs - lastHeardMs(trace) > interval / 4 || elapsedMs - lastAnswerMs(trace) > 2 * interval;
  if (pings.length === 0 || (isSilent && streams.some(isOpen))) return false;
  if (elapsedMs >= endMs && streams.some(({ state }) => state === 'unconfirmed')) {
    // The last uploads are waited for, so that they are counted, but not for ever.
    return elapsedMs > endMs + LEAST_MS && knownUntilMs(trace, 0) > endMs / 2;
  }
  if (arrivalMs >= endMs || !streams.some(isOpen)) return true;
  if (durationMs || arrivalMs < LEAST_MS || pings.length < LEAST_INTERVALS) return false;
  const found = throughputOf(trace);
  // Only time tells a burst from the first half of a swing.
  if (found.burst || found.window[1] < LEAST_MS || !found.isLongEnough || isStillRising(trace, found)) return false;
  return found.margin <= TIGHT_MARGIN * found.bitsPerSecond;
}
