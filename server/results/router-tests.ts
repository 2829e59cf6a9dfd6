/** Makes one test of a router's streams, which may be several at once and say nothing of each other. */
import type { Labels } from '../../wire/labels.ts';
import type { Direction } from '../transfer/labels.ts';
import type { TimedDirection, TimedTest } from './timing.ts';

export interface RouterTest {
  address: string;
  labels: Labels;
  direction: Direction;
}

/** `none` if no bytes were to move after all, and `spoiled` if the server broke it off. */
export type RouterStream = TimedDirection | 'none' | 'spoiled';

const keyOf = ({ address, direction, labels }: RouterTest): string => JSON.stringify([address, direction, labels]);

function together(a: RouterStream, b: RouterStream): RouterStream {
  if (a === 'spoiled' || b === 'none') return a;
  if (b === 'spoiled' || a === 'none') return b;
  return {
    bytes: a.bytes + b.bytes,
    fromMs: Math.min(a.fromMs, b.fromMs),
    toMs: Math.max(a.toMs, b.toMs),
    rttMs: Math.max(a.rttMs, b.rttMs),
    warnings: [...new Set([...a.warnings, ...b.warnings])],
  };
}

/** It holds an entry only while a stream runs, so the limits on connections bound it. */
export class RouterTests {
  readonly #running = new Map<string, { openStreams: number; sum: RouterStream }>();

  beginStream(test: RouterTest): void {
    const running = this.#running.get(keyOf(test)) ?? { openStreams: 0, sum: 'none' };
    running.openStreams++;
    this.#running.set(keyOf(test), running);
  }

  /** Gives the test at the end of its last stream. */
  endStream(test: RouterTest, stream: RouterStream, hasPeers: boolean): TimedTest | undefined {
    const running = this.#running.get(keyOf(test));
    if (!running) return undefined;
    const sum = (running.sum = together(running.sum, stream));
    if (--running.openStreams > 0) return undefined;

    this.#running.delete(keyOf(test));
    if (typeof sum === 'string') return undefined;
    if (hasPeers) sum.warnings.push('one-replica');
    return { source: 'router', address: test.address, labels: test.labels, [test.direction]: sum };
  }
}
