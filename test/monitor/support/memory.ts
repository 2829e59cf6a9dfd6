/** A monitor's memory over days of everything that it must go on through. */
import type { TestContext } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { Outbox } from '../../../monitor/sharing/outbox.ts';
import { Sharer } from '../../../monitor/sharing/sharer.ts';
import { liveHeapBytes } from '../../support/heap.ts';
import { tempDir } from '../../support/temp.ts';
import { HOUR, MINUTE, SECOND, SILENT_LOG, simulate, SimulatedClocks, type SimulatedTarget } from './simulation.ts';

const SPELLS: [minutes: number, Partial<SimulatedTarget>][] = [
  [20, { loss: { up: 0.05, down: 0.05 } }],
  [0.05, { isCut: true }],
  [10, { isUdpBlocked: true, loss: { up: 0.1, down: 0.1 } }],
  [6, { isCut: true }],
  [5, { server: 'full' }],
  [2, { withholds: true }],
  [2, { server: 'down' }],
  [3, { resolvesTo: undefined }],
  [1, { address: '192.0.2.2', resolvesTo: '192.0.2.2' }],
];

/** Gives the heap in use after each period, and how many lines of each type were printed. */
export async function heapOver(t: TestContext, periods: number, hoursEach: number) {
  const clocks = new SimulatedClocks();
  const outbox = await Outbox.open(tempDir(t), SILENT_LOG);
  const send = async () => ({ id: '' });
  const sharer = new Sharer({ target: '', outbox, send, labels: {}, clocks, log: SILENT_LOG });
  const lines = { test: 0, failure: 0, outage: 0, 'server-down': 0 };
  const world = simulate({ clocks, sharer, schedule: '*/7 * * * *', onReport: ({ type }) => lines[type]++ });
  const heapBytes: number[] = [];
  for (let hour = 1; hour <= periods * hoursEach; hour++) {
    for (const [minutes, changes] of SPELLS) {
      await world.during(minutes * MINUTE, changes);
      await world.run(30 * SECOND);
      await sharer.settled();
      await world.registry.metrics();
    }
    clocks.sleptMs += MINUTE;
    clocks.wrongByMs += hour % 2 ? HOUR : -HOUR;
    await world.run(hour * HOUR - clocks.awakeMs);
    // What the simulation itself remembers.
    world.target.restart();
    world.target.seen.tests.length = 0;
    if (hour % hoursEach !== 0) continue;
    await sharer.settled();
    // The test runner follows every promise, and lets go of one a turn after it was collected.
    for (let count = 0; count < 3; count++) {
      liveHeapBytes();
      await setImmediate();
    }
    heapBytes.push(liveHeapBytes());
  }
  return { heapBytes, lines, stored: sharer.counts.stored };
}
