import type { DirectionTrace, Ping, StreamTrace } from '../../../client/measure/trace.ts';
import type { Mark } from '../../../client/measure/transport.ts';

/** A stream that had moved `bytesBy` at each 20 ms. */
export function streamOf(bytesBy: (atMs: number) => number, untilMs = 10_000): StreamTrace {
  const marks = Array.from({ length: untilMs / 20 + 1 }, (_, at): Mark => [at * 20, bytesBy(at * 20)]);
  return { marks: marks.filter(([, bytes], at) => at === 0 || bytes > marks[at - 1]![1]), state: 'open' };
}

export const pingsOf = (ms: number): Ping[] => Array.from({ length: 50 }, (_, at) => [at * 200, ms]);

/** 10 s of a download on four streams of 1 Mbit/s each, 20 ms away, behind a queue. */
export const traceOf = (changes: Partial<DirectionTrace> = {}): DirectionTrace => ({
  direction: 'download',
  idle: { idleMs: 20, jitterMs: 0, spreadMs: 0 },
  startMs: 0,
  elapsedMs: 10_000,
  limits: { streams: { most: 32, warning: 'few-streams' } },
  streams: Array.from({ length: 4 }, () => streamOf((atMs) => 125 * atMs)),
  pings: pingsOf(70),
  heardAtMs: [],
  pauses: [],
  uncountedUntilMs: 0,
  busyMs: 0,
  serverLoad: [],
  warnings: [],
  ...changes,
});
