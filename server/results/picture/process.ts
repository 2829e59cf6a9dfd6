import { writeFileSync } from 'node:fs';
import { setPriority } from 'node:os';
import { orNothing } from '../../../runtime/errors.ts';
import { serveOwner } from '../../../runtime/side-process.ts';
import type { Branding } from '../../../pages/branding.ts';
import { Painter } from './painter.ts';

/** Leaves a test nine tenths of a busy core. With less than a tenth, a picture would not be drawn in time. */
const NICENESS = 10;
/** The highest, so that Linux ends this process and not the server when memory runs out. */
const OOM_SCORE = 1000;

orNothing(() => writeFileSync('/proc/self/oom_score_adj', String(OOM_SCORE), { flag: 'r+' }));

await serveOwner(async (branding: Branding): Promise<Pick<Painter, 'prepare' | 'draw'>> => {
  const painter = await Painter.load(branding);
  return {
    prepare: (serverName) => painter.prepare(serverName),
    draw(...args) {
      const png = painter.draw(...args);
      // Not sooner: loading and the first picture take the time of many.
      orNothing(() => setPriority(NICENESS));
      return png;
    },
  };
});
