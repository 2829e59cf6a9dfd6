/**
 * How many bytes had arrived by when. They are reported in batches: a TLS record, a message, a whole upload, or all that
 * waited behind a lost packet. A batch crossed the link while it was awaited, so it is spread evenly over that time.
 */
import { sum } from './statistics.ts';
import type { DirectionTrace, StreamTrace } from './trace.ts';
import type { Mark } from './transport.ts';

export const lastMark = ({ marks }: StreamTrace): Mark => marks.at(-1)!;
export const isOpen = ({ state }: StreamTrace): boolean => state === 'open' || state === 'unconfirmed';
export const totalBytes = ({ streams }: DirectionTrace): number => sum(streams.map((stream) => lastMark(stream)[1]));

/** Zero if no payload has arrived. */
export const lastArrivalMs = ({ streams }: DirectionTrace): number =>
  Math.max(0, ...streams.map(lastMark).map(([atMs, bytes]) => (bytes > 0 ? atMs : 0)));

function marksAround(marks: Mark[], atMs: number): [before: Mark | undefined, after: Mark | undefined] {
  let [low, high] = [0, marks.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (marks[middle]![0] <= atMs) low = middle + 1;
    else high = middle;
  }
  return [marks[low - 1], marks[low]];
}

/** When all that was under way at a moment had been reported. */
export const reportedByMs = ({ streams }: DirectionTrace, atMs: number): number =>
  Math.max(atMs, ...streams.map(({ marks }) => (marks[0]![0] < atMs && marksAround(marks, atMs)[1]?.[0]) || 0));

export function bytesAt(marks: Mark[], atMs: number): number {
  const [before, after] = marksAround(marks, atMs);
  if (!before || !after) return before?.[1] ?? 0;
  return before[1] + ((after[1] - before[1]) * (atMs - before[0])) / (after[0] - before[0]);
}

export const bytesBy = ({ streams }: DirectionTrace, atMs: number): number =>
  sum(streams.map(({ marks }) => bytesAt(marks, atMs)));

/** In bits a second. */
export const rateBetween = (trace: DirectionTrace, fromMs: number, toMs: number): number =>
  toMs > fromMs ? ((bytesBy(trace, toMs) - bytesBy(trace, fromMs)) * 8000) / (toMs - fromMs) : 0;

/** How far `bytesBy` may be off, by the batches that were then awaited. */
export function uncertainBytesAt({ streams, limits }: DirectionTrace, atMs: number): number {
  const ofStream = (stream: StreamTrace): number => {
    const [before, after] = marksAround(stream.marks, atMs);
    if (!before || (!after && !isOpen(stream))) return 0;
    const [batch, share] = after ? [after[1] - before[1], (atMs - before[0]) / (after[0] - before[0])] : [0, 0];
    const usualBytes = (before[1] * (atMs - before[0])) / (before[0] - stream.marks[0]![0]) || 0;
    // The batch may have come at a rate that rose from zero, or the stream kept its mean rate and TCP held the rest back.
    return Math.max(batch * share * (1 - share), limits.isStopAndWait ? 0 : usualBytes - batch * share);
  };
  return Math.hypot(...streams.map(ofStream));
}

/** When each stream ended its last upload, in order. */
export const finishTimes = ({ streams }: DirectionTrace): number[] =>
  streams.flatMap((stream) => (stream.state === 'finished' ? [lastMark(stream)[0]] : [])).sort((a, b) => a - b);

/** Up to when the count will not change any more. A stream that has been quiet for over `waitMs` is not waited for. */
export function knownUntilMs({ streams, elapsedMs }: DirectionTrace, waitMs: number): number {
  const untilMs = (stream: StreamTrace): number =>
    Math.max(lastMark(stream)[0], stream.state === 'unconfirmed' ? 0 : elapsedMs - waitMs);
  return Math.min(elapsedMs, ...streams.filter(isOpen).map(untilMs));
}
