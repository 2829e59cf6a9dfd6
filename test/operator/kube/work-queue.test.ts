import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { PAUSE_POLL_MS, WorkQueue, type Requeue } from '../../../operator/kube/work-queue.ts';
import { fc } from '../../support/fuzz.ts';

const OPTIONS = { concurrency: 2, slowAfterMs: 2000, deadlineMs: 60_000, retryMs: { first: 500, max: 300_000 } };
const REST: Requeue = { kind: 'rest' };
const RETRY: Requeue = { kind: 'retry' };

/** A queue on a mock clock, whose reconciles last until the test ends them. */
function setUp(t: TestContext, onStart: (key: string) => void = () => {}) {
  t.mock.timers.reset();
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const running: { key: string; deadline: AbortSignal; resolve(next: Requeue): void }[] = [];
  let isPaused = false;
  const queue = new WorkQueue({
    ...OPTIONS,
    isPaused: () => isPaused,
    work: (key, deadline) => new Promise((resolve) => (running.push({ key, deadline, resolve }), onStart(key))),
  });
  return {
    queue,
    running,
    pause: (paused: boolean) => void (isPaused = paused),
    keys: () => running.map(({ key }) => key),
    add: (...keys: string[]) => (keys.forEach((key) => queue.add(key)), turn()),
    finish: (next: Requeue, at = 0) => (running.splice(at, 1)[0].resolve(next), turn()),
    tick: (ms: number) => (t.mock.timers.tick(ms), turn()),
  };
}

test('in any order of events, a key has one reconcile at a time, none is lost and none runs without cause or in a pause', async (t) => {
  const next = fc.constantFrom<Requeue>(REST, RETRY, { kind: 'recheck', afterMs: 1000 });
  const step = fc.oneof(
    fc.record({ add: fc.array(fc.constantFrom(...'abcde'), { maxLength: 4 }) }),
    fc.record({ finish: fc.nat(), next }),
    fc.record({ tickMs: fc.integer({ min: 1, max: 3000 }) }),
    fc.record({ paused: fc.boolean() }),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), async (steps) => {
      const [owed, startedMs, uncalledFor] = [new Set<string>(), new Map<string, number>(), [] as string[]];
      let [nowMs, isPaused] = [0, false];
      const { queue, running, keys, add, finish, tick, pause } = setUp(t, (key) => {
        if (!owed.delete(key) || isPaused) uncalledFor.push(key);
        startedMs.set(key, nowMs);
      });
      for (const each of steps) {
        if ('add' in each) {
          for (const key of each.add) owed.add(key);
          await add(...each.add);
        } else if ('tickMs' in each) {
          nowMs += each.tickMs;
          await tick(each.tickMs);
        } else if ('paused' in each) {
          pause((isPaused = each.paused));
          nowMs += PAUSE_POLL_MS;
          await tick(PAUSE_POLL_MS);
        } else if (running.length > 0) {
          const at = each.finish % running.length;
          if (each.next !== REST) owed.add(running[at].key);
          await finish(each.next, at);
        }
        assert.equal(new Set(keys()).size, running.length);
        const placed = keys().filter((key) => nowMs - startedMs.get(key)! < OPTIONS.slowAfterMs).length;
        assert.ok(queue.depth > 0 && !isPaused ? placed === OPTIONS.concurrency : placed <= OPTIONS.concurrency);
      }
      pause((isPaused = false));
      await tick(OPTIONS.retryMs.max);
      while (running.length > 0) await finish(REST);
      assert.deepEqual([[...owed], uncalledFor, queue.depth], [[], [], 0]);
    }),
  );
});

test('the wait after a failure doubles up to 5 minutes, and a success starts it anew', async (t) => {
  const { keys, add, finish, tick } = setUp(t);
  const failAndWait = async (waitMs: number) => {
    await finish(RETRY);
    await tick(waitMs * 0.75 - 1);
    assert.deepEqual(keys(), []);
    await tick(waitMs * 0.25 + 1);
    assert.deepEqual(keys(), ['a']);
  };
  await add('a');
  for (let failures = 0; failures < 13; failures++) await failAndWait(Math.min(500 * 2 ** failures, 300_000));
  await finish(REST);
  await add('a');
  await failAndWait(500);
});

test('stuck reconciles make way for other keys, and are told of their deadline', async (t) => {
  const { running, keys, add, tick } = setUp(t);
  await add('a', 'b', 'c');
  assert.deepEqual(keys(), ['a', 'b']);
  await tick(OPTIONS.slowAfterMs);
  assert.deepEqual(keys(), ['a', 'b', 'c']);
  await tick(OPTIONS.deadlineMs - OPTIONS.slowAfterMs);
  assert.deepEqual(
    running.map(({ deadline }) => deadline.aborted),
    [true, true, false],
  );
});

test('a stop waits for the reconciles under way, and starts no more', async (t) => {
  const { queue, keys, add, finish, tick } = setUp(t);
  await add('a', 'b', 'c');
  let stopped = false;
  void queue.stop().then(() => (stopped = true));
  await finish(RETRY);
  assert.equal(stopped, false);
  await finish(REST);
  await add('d');
  await tick(OPTIONS.retryMs.max);
  assert.deepEqual([stopped, keys()], [true, []]);
});
