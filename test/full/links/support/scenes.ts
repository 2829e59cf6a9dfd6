/** Real links that change in each direction of a test. `play` begins when that direction's payload flows. */
import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import type { DirectionResult } from '../../../../client/index.ts';
import type { Direction } from '../../../../client/measure/transport.ts';
import { assertNear } from '../../../support/near.ts';
import type { Link, Shape } from './link.ts';
import { PAYLOAD_SHARE } from './trial.ts';

const even = (mbps: number): Shape => ({ downMbps: mbps, upMbps: mbps, delayMs: 20 });

export const SCENES = {
  /** 30 Mbit/s for 8 s, and then 10. */
  burst: { shape: { ...even(10), burst: { mbps: 30, megabytes: 20 } }, async play() {} },
  /** 24 and 8 Mbit/s for 5 s each. */
  swing: {
    shape: even(24),
    async play(link, direction) {
      for (const mbps of [8, 24]) await setTimeout(5000).then(() => link.setRate(direction, mbps));
    },
  },
  /** 46 Mbit/s, and dead for 5 s. */
  outage: {
    shape: even(46),
    async play(link) {
      await setTimeout(3000).then(() => link.cut());
      await setTimeout(5000).then(() => link.restore());
    },
  },
} satisfies Record<string, { shape: Shape; play(link: Link, direction: Direction): Promise<void> }>;

export type SceneName = keyof typeof SCENES;

export const payloadOf = (mbps: number) => mbps * 1e6 * PAYLOAD_SHARE;

/** What each direction of a test must find. */
export const EXPECTED: Record<SceneName, (found: Omit<DirectionResult, 'loadedLatencyMs'>) => void> = {
  burst({ bitsPerSecond, burst, warnings }) {
    assertNear(bitsPerSecond, payloadOf(10), 0.03, 'the rate');
    assertNear(burst?.bitsPerSecond, payloadOf(30), 0.03, "the burst's rate");
    assertNear(burst?.seconds, 8, 0.1, "the burst's time");
    assert.deepEqual(warnings, ['burst']);
  },
  swing({ bitsPerSecond, lowBitsPerSecond, highBitsPerSecond, warnings }) {
    assertNear(bitsPerSecond, payloadOf(16), 0.15, 'the rate');
    assertNear(lowBitsPerSecond, payloadOf(8), 0.1, 'the low rate');
    assertNear(highBitsPerSecond, payloadOf(24), 0.1, 'the high rate');
    assert.deepEqual(warnings, ['varying']);
  },
  outage({ bitsPerSecond, seconds, longestStallMs, warnings }) {
    assertNear(bitsPerSecond, payloadOf(46) * (1 - 5 / seconds), 0.2, 'the rate');
    assert.ok(bitsPerSecond < payloadOf(46) * 0.7, `${bitsPerSecond} leaves the gap out`);
    assertNear(longestStallMs, 5000, 0.1, 'the stall');
    assert.deepEqual(warnings, ['stalled']);
  },
};
