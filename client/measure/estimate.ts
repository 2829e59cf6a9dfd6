/** From a trace to its figures. Pure: a saved trace gives what the test gave. */
import type { Loss } from '../../wire/loss.ts';
import { totalBytes } from './byte-timeline.ts';
import { isStillRising, warningsOf } from './diagnosis.ts';
import { SpeedTestError } from './errors.ts';
import { gradeOf, type Grade } from './grade.ts';
import { latencyBetween } from './loaded-latency.ts';
import { lossOf } from './loss.ts';
import { silencesOf } from './stalls.ts';
import { greatest, rounded } from './statistics.ts';
import { streamCount } from './streams-wanted.ts';
import { throughputOf } from './throughput.ts';
import { timelineOf, type TimelinePoint } from './timeline.ts';
import { lengthOf, type DirectionTrace, type IdleLatency, type Trace } from './trace.ts';
import type { Direction } from './transport.ts';
import { WARNINGS, type DirectionWarning, type Warning, type WarningCode } from './warnings.ts';

export interface DirectionResult {
  /** The mean after the warm-up and any burst, stalls included. */
  bitsPerSecond: number;
  /** How far the line's mean may be from that, 9 times in 10. */
  marginBitsPerSecond: number;
  /** The 10th and the 90th percentile of its seconds. */
  lowBitsPerSecond: number;
  highBitsPerSecond: number;
  /** A higher rate at the start, and for how long it lasted. */
  burst?: { bitsPerSecond: number; seconds: number };
  /** The time was up before the link was known to be full, so the line may be faster than even the margin allows. */
  stillRising?: true;
  /** All that arrived, warm-up included. */
  bytes: number;
  /** The time that the rate was measured over, and the time before it. */
  seconds: number;
  omittedSeconds: number;
  /** The median round trip in the measured time. */
  loadedLatencyMs: number;
  worstLatencyMs: number;
  /** The longest time in which nothing arrived, neither payload nor a ping's answer. */
  longestStallMs: number;
  streams: number;
  /** The reasons to doubt this direction's figures. */
  warnings: DirectionWarning[];
  timeline: TimelinePoint[];
}

export interface Measurement {
  /** The most that a direction used. */
  streams: number;
  download: DirectionResult;
  upload: DirectionResult;
  /** `loadedMs` is of the worse direction, and `grade` of what that adds. */
  latency: IdleLatency & { loadedMs: number; grade: Grade };
  /** Absent where the server or the path gives no way to count it. */
  loss?: Loss;
  /** Reasons to doubt the figures. */
  warnings: Warning[];
}

/** What a test had measured to its end, at some point before its own. */
export interface PartialMeasurement {
  latency?: IdleLatency;
  download?: DirectionResult;
  loss?: Loss;
  pathMtu?: number;
  /** The path drops larger packets than `pathMtu` in silence, and that stopped the test. */
  mtuBlackHole?: true;
  /** The direction in which it failed. That has no figure, but its course shows what happened. */
  unfinished?: { direction: Direction; timeline: TimelinePoint[] };
  warnings: Warning[];
}

export function estimateDirection(trace: DirectionTrace): DirectionResult {
  const found = throughputOf(trace);
  const { window, burst } = found;
  return {
    bitsPerSecond: Math.round(found.bitsPerSecond),
    marginBitsPerSecond: Math.round(found.margin),
    lowBitsPerSecond: Math.round(found.low),
    highBitsPerSecond: Math.round(found.high),
    ...(burst && { burst: { bitsPerSecond: Math.round(burst.bitsPerSecond), seconds: rounded(burst.untilMs / 1000) } }),
    ...(isStillRising(trace, found) && { stillRising: true }),
    bytes: totalBytes(trace),
    seconds: rounded(lengthOf(window) / 1000),
    omittedSeconds: rounded(window[0] / 1000),
    loadedLatencyMs: rounded(latencyBetween(trace, ...window)),
    worstLatencyMs: rounded(greatest(trace.pings.map(([, ms]) => ms))),
    longestStallMs: Math.round(greatest(silencesOf(trace).map(lengthOf))),
    streams: streamCount(trace),
    warnings: warningsOf(trace, found),
    timeline: timelineOf(trace),
  };
}

/** The loss, and the warnings of the whole test, from those of its directions. */
function lossAndWarningsOf(trace: Trace, ofDirections: WarningCode[] = []): Pick<Measurement, 'loss' | 'warnings'> {
  const loss = lossOf(trace);
  const codes = new Set(ofDirections);
  // Where the test failed too, it is not UDP that is to blame.
  if (trace.loss?.isIncomplete && !trace.failure) codes.add('no-udp');
  return { ...(loss && { loss }), warnings: [...codes].map((code) => ({ code, message: WARNINGS[code] })) };
}

export function estimatePartial(whole: Trace): PartialMeasurement {
  const { idle, download: trace, upload, failure } = whole;
  const failed = failure?.direction && { download: trace, upload }[failure.direction];
  const download = trace && failure?.direction !== 'download' ? estimateDirection(trace) : undefined;
  return {
    ...(idle && { latency: { idleMs: idle.idleMs, jitterMs: idle.jitterMs } }),
    ...(download && { download }),
    ...(failed &&
      failed.elapsedMs > 0 && { unfinished: { direction: failed.direction, timeline: timelineOf(failed) } }),
    ...lossAndWarningsOf(whole, download?.warnings),
  };
}

/** For the trace of a test that failed, it throws that test's error. */
export function estimate(trace: Trace): Measurement {
  const { idle, failure } = trace;
  if (failure || !idle || !trace.download || !trace.upload) {
    const { reason = 'stopped', message = 'the test was stopped before its end' } = failure ?? {};
    throw new SpeedTestError(reason, message, estimatePartial(trace), failure?.rejection);
  }
  const [download, upload] = [estimateDirection(trace.download), estimateDirection(trace.upload)];
  const loadedMs = Math.max(download.loadedLatencyMs, upload.loadedLatencyMs);
  return {
    streams: Math.max(download.streams, upload.streams),
    download,
    upload,
    latency: { idleMs: idle.idleMs, loadedMs, jitterMs: idle.jitterMs, grade: gradeOf(loadedMs - idle.idleMs) },
    ...lossAndWarningsOf(trace, [...download.warnings, ...upload.warnings]),
  };
}
