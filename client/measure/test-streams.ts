/** Keeps parallel transfers running, one after another on each stream, and records what they move. */
import { bytesAt, finishTimes, isOpen, lastMark, totalBytes } from './byte-timeline.ts';
import { failedFor } from './errors.ts';
import { roundTripMs } from './loaded-latency.ts';
import { scoped } from '../../runtime/scope.ts';
import type { Recording } from './session.ts';
import { sum } from './statistics.ts';
import { deadlineMs, LEAST_MS } from './time-limits.ts';
import type { DirectionTrace, Span, StreamTrace } from './trace.ts';
import { FIRST_STREAMS, type Confirmation, type Listener, type Mark } from './transport.ts';

/** Arrivals within this time of the first of them share a mark. */
const MARK_MS = 20;
/** A download that ends has its size checked. On a long path the next one's start would cost too much. */
const FIRST_DOWNLOAD = { bytes: 1024 * 1024, belowIdleMs: 10 };
const FIRST_UPLOAD_BYTES = 16 * 1024;
/** A short upload may have passed in a shaper's burst, so the next may only be a few times as large. */
const MAX_GROWTH = 4;
/** A stream idles between uploads, which must stay a small part of its time. */
const UPLOAD_AIM = { leastMs: 1000, roundTrips: 24, mostMs: 8000 };
/** A server may count a connection that we have just closed for a moment longer. */
const WHEN_FULL = { retries: 3, gapMs: 20 };
/** A refusal comes at once. One that takes longer may be a reset, with bytes behind it that nobody counted. */
const PROMPT = { ms: 100, roundTrips: 4 };
/** A server ends a stream that stalls or crawls. One that the others crowd out gets under this share of their mean. */
const CROWDED_OUT = 1 / 3;

/** Replicas' clocks differ, so the last mark is pinned to the confirmation, which crossed the unloaded direction. */
export function confirm(stream: StreamTrace, atMs: number, { bytes, marks = [] }: Confirmation): void {
  const [[lastMs, before], shiftMs] = [lastMark(stream), atMs - (marks.at(-1)?.[0] ?? 0)];
  const between = marks.slice(0, -1).map(([markMs, soFar]): Mark => [markMs + shiftMs, before + soFar]);
  stream.marks.push(...between.filter(([markMs]) => markMs > lastMs), [atMs, before + bytes]);
  stream.state = 'open';
}

/** For an upload that nobody saw arrive. As others finished, it sped up: by between nothing and all of their share. */
function fairMarks(trace: DirectionTrace, [fromMs, toMs]: Span, bytes: number): Mark[] {
  const times = [...finishTimes(trace).filter((atMs) => atMs > fromMs), toMs];
  const lastCount = trace.streams.filter(isOpen).length;
  const shares = times.map(
    (atMs, at) => (atMs - (times[at - 1] ?? fromMs)) / Math.sqrt(lastCount + times.length - 1 - at),
  );
  return times.map((atMs, at) => [atMs, (bytes * sum(shares.slice(0, at + 1))) / sum(shares)]);
}

export class TestStreams {
  readonly #recording: Recording;
  readonly #running: { stop: AbortController; ended: Promise<void> }[] = [];
  failure: { error: unknown } | undefined;

  constructor(recording: Recording) {
    this.#recording = recording;
  }

  /** How long an upload may take without a word of it, beyond the timeout. */
  get quietMs(): number {
    return this.#recording.trace.streams.some(({ state }) => state === 'unconfirmed') ? 2 * this.#aimMs : 0;
  }

  get #aimMs(): number {
    const { leastMs, roundTrips, mostMs } = UPLOAD_AIM;
    return Math.min(mostMs, Math.max(leastMs, roundTrips * roundTripMs(this.#recording.trace)));
  }

  openUpTo(count: number): void {
    const { trace } = this.#recording;
    while (trace.streams.length < count) {
      const isSpare = trace.streams.length >= FIRST_STREAMS;
      const stream: StreamTrace = { marks: [[trace.elapsedMs, 0]], state: 'open' };
      const stop = new AbortController();
      const ended = this.#keepBusy(stream, trace.streams.push(stream) - 1, stop.signal).then(
        () => void (stop.signal.aborted || (stream.state = 'finished')),
        (error: unknown) => {
          if (stop.signal.aborted) return;
          if (!this.#canSpare(stream, error, isSpare)) this.failure ??= { error };
          stream.state = 'failed';
        },
      );
      this.#running.push({ stop, ended });
    }
  }

  /** Cuts off what still runs. Bytes that were on their way still count. */
  async close(): Promise<void> {
    for (const { stop } of this.#running) stop.abort();
    await Promise.all(this.#running.map(({ ended }) => ended));
  }

  /** Whether the test can go on without a stream that failed. */
  #canSpare(stream: StreamTrace, error: unknown, isSpare: boolean): boolean {
    const { trace, elapsedMs } = this.#recording;
    // The others may fill a slow link so well that this one cannot even connect.
    const wasMissed = isSpare ? failedFor(error) : failedFor(error, 'unreachable') && totalBytes(trace) > 0;
    if (wasMissed && lastMark(stream)[1] === 0) return true;
    const [fromMs, open] = [elapsedMs() - LEAST_MS, trace.streams.filter(isOpen)];
    const recentBytes = (each: StreamTrace): number => lastMark(each)[1] - bytesAt(each.marks, fromMs);
    const isStarved = recentBytes(stream) < (CROWDED_OUT * sum(open.map(recentBytes))) / open.length;
    return failedFor(error, 'interrupted') && stream.state === 'open' && fromMs > stream.marks[0]![0] && isStarved;
  }

  #listenerFor(stream: StreamTrace): Listener {
    let markedMs = -Infinity;
    const onBytes = (count: number): void => {
      stream.state = 'open';
      if (count === 0) return;
      const mark: Mark = [this.#recording.elapsedMs(), lastMark(stream)[1] + count];
      if (mark[0] - markedMs < MARK_MS) stream.marks.pop();
      else markedMs = mark[0];
      stream.marks.push(mark);
    };
    return { ...this.#recording.listener, onBytes, onUnconfirmed: () => void (stream.state = 'unconfirmed') };
  }

  async #keepBusy(stream: StreamTrace, index: number, outer: AbortSignal): Promise<void> {
    const { device, transport, trace, elapsedMs } = this.#recording;
    const [listener, isDownload] = [this.#listenerFor(stream), trace.direction === 'download'];
    const transfer = (bytes: number, signal: AbortSignal): Promise<number> =>
      isDownload
        ? transport.download(bytes, listener, signal).then(() => Infinity)
        : this.#upload(stream, bytes, listener, signal);

    // Sizes differ, so that a cache which ignores the query gives itself away.
    const firstDownload = trace.idle.idleMs < FIRST_DOWNLOAD.belowIdleMs ? FIRST_DOWNLOAD.bytes + index : Infinity;
    let bytes = isDownload ? firstDownload : FIRST_UPLOAD_BYTES;
    for (let refusals = 0; bytes > 0;) {
      const startMs = elapsedMs();
      try {
        bytes = await scoped(outer, (signal) => transfer(bytes, signal));
        refusals = 0;
      } catch (error) {
        if (!failedFor(error, 'full') || refusals++ === WHEN_FULL.retries) throw error;
        const wasPrompt = elapsedMs() - startMs <= PROMPT.ms + PROMPT.roundTrips * roundTripMs(trace);
        if (!isDownload && !wasPrompt) trace.uncountedUntilMs = elapsedMs();
        await device.sleep(WHEN_FULL.gapMs, outer);
      }
    }
  }

  /** Gives the size of the next upload, or 0 if there is to be none. */
  async #upload(stream: StreamTrace, bytes: number, listener: Listener, signal: AbortSignal): Promise<number> {
    const { trace, transport, elapsedMs } = this.#recording;
    const startMs = elapsedMs();
    stream.state = 'unconfirmed';
    const confirmation = await transport.upload(Math.round(bytes), listener, signal);
    const nowMs = elapsedMs();
    if (confirmation) {
      const { marks = fairMarks(trace, [startMs, nowMs], confirmation.bytes) } = confirmation;
      confirm(stream, nowMs, { ...confirmation, marks });
    }
    if (confirmation?.followsWaste) trace.uncountedUntilMs = nowMs;
    const leftMs = deadlineMs(trace) - nowMs;
    if (leftMs <= 0) return 0;
    if (!confirmation) return bytes;
    // Aims differ, so that the streams do not all idle at once.
    const aimMs = Math.min(
      this.#aimMs * (1 + (trace.streams.indexOf(stream) % FIRST_STREAMS) / 8),
      leftMs + PROMPT.ms + roundTripMs(trace),
    );
    const tookMs = nowMs - startMs;
    const growth = Math.min(tookMs < PROMPT.ms ? MAX_GROWTH : Infinity, aimMs / tookMs);
    return Math.max(FIRST_UPLOAD_BYTES / MAX_GROWTH, confirmation.bytes * growth);
  }
}
