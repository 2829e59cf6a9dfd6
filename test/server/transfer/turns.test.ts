import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { KIB, MIB } from '../../../runtime/values.ts';
import { TURN_BYTES } from '../../../server/limits.ts';
import { Turns } from '../../../server/transfer/turns.ts';
import { fc } from '../../support/fuzz.ts';

/** Flows that always have more to move. Gives what each has moved, and a function that stops them. */
function keepBusy(turns: Turns, sizes: number[]) {
  const state = { moved: sizes.map(() => 0), isStopped: false };
  sizes.forEach((bytes, at) => {
    const flow = { position: 0 };
    const step = () => {
      state.moved[at]! += bytes;
      if (!state.isStopped) turns.queue(flow, bytes, step);
    };
    turns.queue(flow, bytes, step);
  });
  return state;
}

const sum = (all: number[]) => all.reduce((total, each) => total + each, 0);

test('a turn moves no more than its bytes and one write, and a crowd shares them evenly', async () => {
  const sizes = fc.array(fc.constantFrom(MIB, 2 * MIB), { minLength: 12, maxLength: 40 });
  await fc.assert(
    fc.asyncProperty(sizes, async (sizes) => {
      const state = keepBusy(new Turns(), sizes);
      for (let turn = 0; turn < 60; turn++) {
        const before = sum(state.moved);
        await setImmediate();
        const bytes = sum(state.moved) - before;
        assert.ok(bytes >= TURN_BYTES && bytes < TURN_BYTES + 2 * MIB, `${bytes} in one turn`);
      }
      state.isStopped = true;
      assert.ok(Math.max(...state.moved) - Math.min(...state.moved) <= 2 * MIB);
    }),
    { numRuns: 30 },
  );
});

test('a flow that takes less than its share waits behind nobody', async () => {
  const [turns, flow] = [new Turns(), { position: 0 }];
  const crowd = keepBusy(turns, Array(50).fill(2 * MIB));
  const waits = [];
  for (let write = 0; write < 5; write++) {
    for (let turn = 0; turn < 40; turn++) await setImmediate();
    let hasRun = false;
    turns.queue(flow, 128 * KIB, () => (hasRun = true));
    let turn = 0;
    for (; !hasRun; turn++) await setImmediate();
    waits.push(turn);
  }
  crowd.isStopped = true;
  assert.deepEqual(waits, [1, 1, 1, 1, 1]);
});

test('reads have room until the turn is full, and again in the next', async () => {
  const turns = new Turns();
  assert.deepEqual([turns.noteRead(TURN_BYTES / 2), turns.noteRead(TURN_BYTES / 2)], [true, false]);
  await setImmediate();
  assert.equal(turns.noteRead(TURN_BYTES / 2), true);
});
