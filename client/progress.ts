/** What the command and the page show of a direction while it runs. */
import { rateBetween, totalBytes } from './measure/byte-timeline.ts';
import { intervalMs } from './measure/loaded-latency.ts';
import { LEAST_MS } from './measure/time-limits.ts';
import { shownUntilMs } from './measure/timeline.ts';
import type { DirectionTrace } from './measure/trace.ts';

export interface LiveRate {
  bitsPerSecond: number;
  /** All that has arrived in this direction so far. */
  bytes: number;
  /** An estimate, which never goes back. */
  fraction: number;
}

export function liveRateOf(trace: DirectionTrace): LiveRate {
  const { elapsedMs, durationMs } = trace;
  const untilMs = shownUntilMs(trace);
  return {
    // At first this reaches back before the start, so that a shaper's first few packets are not shown as a speed.
    bitsPerSecond: rateBetween(trace, untilMs - intervalMs(trace), untilMs),
    bytes: totalBytes(trace),
    fraction: durationMs ? Math.min(1, elapsedMs / durationMs) : Math.tanh((1.5 * elapsedMs) / LEAST_MS),
  };
}
