/** Real links that change in each direction of a test. `play` begins when that direction's payload flows. */
import { setTimeout } from 'node:timers/promises';
import type { Direction } from '../../../../client/measure/transport.ts';
import type { Link, Shape } from './link.ts';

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
