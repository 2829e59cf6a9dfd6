import { setPriority } from 'node:os';
import { orNothing } from '../../../runtime/errors.ts';
import { serveOwner } from '../../../runtime/side-process.ts';
import type { Branding } from '../../web/branding.ts';
import { Painter } from './painter.ts';

/** Leaves a test nine tenths of a busy core. With less than a tenth, a picture would not be drawn in time. */
const NICENESS = 10;

await serveOwner(async (branding: Branding): Promise<Pick<Painter, 'draw'>> => {
  const painter = await Painter.load(branding);
  return {
    draw(...args) {
      const png = painter.draw(...args);
      // Not sooner: loading and the first picture take the time of many. Only on Linux is it the thread's own priority.
      if (process.platform === 'linux') orNothing(() => setPriority(NICENESS));
      return png;
    },
  };
});
