/** A test that the server times, for a client that sends no figures. */
import type { WarningCode } from '../../client/measure/warnings.ts';
import type { Labels } from '../../wire/labels.ts';
import type { Direction } from '../transfer/labels.ts';
import type { TransferSummary } from '../transfer/meter.ts';
import { STALLED_AFTER } from './limits.ts';

/** Of all its streams. Times are by `Date.now()`. */
export interface TimedDirection {
  bytes: number;
  fromMs: number;
  toMs: number;
  rttMs: number;
  warnings: WarningCode[];
}

export interface TimedTest extends Partial<Record<Direction, TimedDirection>> {
  source: 'router' | 'iperf3' | 'ndt7';
  address: string;
  labels: Labels;
}

const stalledAfterMs = (rttMs: number): number => Math.max(STALLED_AFTER.ms, STALLED_AFTER.roundTrips * rttMs);

/** Gives nothing if the server broke it off, so that its bytes are no measure of the line. */
export function timingOf(stream: TransferSummary): TimedDirection | undefined {
  const { outcome, bytes, endedAtMs, rttMs = 0, bottleneck } = stream;
  if (outcome === 'error' || outcome === 'shutdown') return undefined;
  const isStalled = outcome === 'timeout' || stream.longestStallMs >= stalledAfterMs(rttMs);
  const warnings = [...(isStalled ? (['stalled'] as const) : []), ...(bottleneck ? [bottleneck] : [])];
  return { bytes, fromMs: endedAtMs - stream.durationMs, toMs: endedAtMs, rttMs, warnings };
}
