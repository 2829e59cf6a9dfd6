/** What a test recorded, as plain data that survives JSON. Users keep these: docs/reference/trace.md has the format. */
import type { LoadMark } from '../../wire/load.ts';
import type { LossCounts, LossMethod, LossPhase } from '../../wire/loss.ts';
import type { FailureReason, Rejection } from './errors.ts';
import type { Direction, Limits, Mark } from './transport.ts';
import type { DirectionWarning } from './warnings.ts';

export type Span = [fromMs: number, toMs: number];
export const lengthOf = ([fromMs, toMs]: Span): number => toMs - fromMs;
export type Ping = [sentMs: number, roundTripMs: number];

export interface IdleLatency {
  idleMs: number;
  /** The mean change between consecutive idle round trips. */
  jitterMs: number;
}

export interface IdleTrace extends IdleLatency {
  /** The interquartile range, which one lost ping does not move. */
  spreadMs: number;
}

export interface StreamTrace {
  /** The bytes that were known to have arrived, by time. The first mark is the stream's opening. */
  marks: Mark[];
  /** `unconfirmed`: an upload is under way, of which nothing is known until it is whole. */
  state: 'open' | 'unconfirmed' | 'finished' | 'failed';
}

/** Times are from the direction's start. */
export interface DirectionTrace {
  direction: Direction;
  idle: IdleTrace;
  /** From the test's start to the direction's. */
  startMs: number;
  elapsedMs: number;
  /** As the user set them. */
  durationMs?: number | undefined;
  fixedStreams?: number | undefined;
  limits: Limits;
  streams: StreamTrace[];
  /** In the order of their answers. */
  pings: Ping[];
  /** The answers to the further pings that a silence brings on, and refusals of pings. */
  heardAtMs: number[];
  /** In which this thread did not run. */
  pauses: Span[];
  /** Before this, bytes crossed the link that nobody counted. */
  uncountedUntilMs: number;
  /** For how long this device had no CPU time to spare. */
  busyMs: number;
  trustedBitsPerSecond?: number | undefined;
  /** The first and the last load of each replica that carried payload. */
  serverLoad: [replica: string, first: LoadMark, last: LoadMark][];
  /** What the transport warned of. */
  warnings: DirectionWarning[];
}

export interface LossTrace extends Partial<Record<LossPhase, LossCounts | undefined>> {
  method: LossMethod;
  /** A phase has no figure, because too many probes over UDP went unanswered for an unknown reason. */
  isIncomplete?: boolean | undefined;
}

export interface Trace {
  format: 1;
  idle?: IdleTrace | undefined;
  download?: DirectionTrace | undefined;
  upload?: DirectionTrace | undefined;
  loss?: LossTrace | undefined;
  /** Why the test ended early. The direction that it names has no figures. */
  failure?:
    | { reason: FailureReason; message: string; direction?: Direction | undefined; rejection?: Rejection | undefined }
    | undefined;
}

/** Nothing before a pause, or before bytes that went uncounted, gives a rate. */
export const countedSinceMs = ({ pauses, uncountedUntilMs }: DirectionTrace): number =>
  Math.max(uncountedUntilMs, pauses.at(-1)?.[1] ?? 0);
