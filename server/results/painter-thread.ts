import { setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { orNothing } from '../../runtime/errors.ts';
import { serveCalls } from '../../runtime/thread-calls.ts';
import type { Branding } from '../web/branding.ts';
import { Painter } from './painter.ts';

/** Leaves a test nine tenths of a busy core. With less than a tenth, a picture would not be drawn in time. */
const NICENESS = 10;

const painter = await Painter.load(workerData as Branding);
serveCalls<Pick<Painter, 'draw'>>(parentPort!, {
  draw(...args) {
    const png = painter.draw(...args);
    // Not sooner: loading and the first picture take the time of many. Only on Linux is it the thread's own priority.
    if (process.platform === 'linux') orNothing(() => setPriority(NICENESS));
    return png;
  },
});
