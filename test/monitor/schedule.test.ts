import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Schedule } from '../../monitor/schedule.ts';
import { readCron } from '../../runtime/cron.ts';
import { fc } from '../support/fuzz.ts';
import { DAY, HOUR, MINUTE, SECOND, simulate, START_MS, TEST_MS } from './support/simulation.ts';

const inMinutes = (times: number[]) => times.map((ms) => Math.round(ms / MINUTE));

test('it tests at its start, and then at each time of its schedule, later by its jitter', async () => {
  const world = simulate({ schedule: '*/20 * * * *', jitter: 0.5 });
  await world.run(HOUR);
  assert.deepEqual(inMinutes(world.target.seen.tests), [0, 11, 31, 51]);
});

test('it tests one target at a time, and goes on past one that is full', async () => {
  const world = simulate({ targets: 3 });
  world.targets[1]!.server = 'full';
  await world.run(2 * MINUTE);
  assert.partialDeepStrictEqual(world.reports, [
    { type: 'test', target: 'target-0' },
    { type: 'failure', target: 'target-1', error: { reason: 'full' } },
    { type: 'test', target: 'target-2' },
  ]);
  assert.ok(world.targets[2]!.seen.tests[0]! >= world.targets[0]!.seen.tests[0]! + TEST_MS);
  assert.equal(await world.metric('test_failed', { target: 'target-1' }), 1);
  await assert.rejects(world.metric('download_bits_per_second', { target: 'target-1' }), /no series/);
});

test('rounds that outlast their period neither overlap nor pile up', async () => {
  const world = simulate({ targets: 4, schedule: '* * * * *' });
  await world.run(7 * MINUTE);
  assert.deepEqual(inMinutes(world.target.seen.tests), [0, 2, 4, 6]);
});

test('after a sleep, one test stands for all that were missed', async () => {
  const world = simulate({ schedule: '*/20 * * * *' });
  await world.run(MINUTE);
  world.clocks.sleptMs += DAY;
  await world.run(15 * MINUTE);
  assert.deepEqual(inMinutes(world.target.seen.tests), [0, 1441, 1450]);
});

test('a round that a sleep interrupts goes on once the network is back', async () => {
  const world = simulate({ targets: 2 });
  await world.run(TEST_MS - SECOND);
  world.clocks.sleptMs += 10 * MINUTE;
  world.targets[1]!.isCut = true;
  await world.run(10 * SECOND);
  world.targets[1]!.isCut = false;
  await world.run(MINUTE);
  assert.deepEqual(
    world.reports.map(({ type }) => type),
    ['test', 'test'],
  );
});

for (const stepMs of [-365 * DAY, -HOUR, -3 * MINUTE, 3 * MINUTE, HOUR, 365 * DAY]) {
  test(`a clock that is set by ${stepMs / MINUTE} minutes neither stalls nor repeats the schedule`, async () => {
    const world = simulate({ schedule: '*/10 * * * *' });
    await world.run(11 * MINUTE);
    world.clocks.wrongByMs += stepMs;
    await world.run(24 * MINUTE);
    const shift = Math.abs(stepMs) < HOUR ? stepMs / MINUTE : 0;
    assert.deepEqual(inMinutes(world.target.seen.tests), [0, 10, 20 - shift, 30 - shift]);
  });
}

test('however the clock is set, the next round is half a period to one and a half after the last', () => {
  const steps = fc.array(fc.integer({ min: -400 * DAY, max: 400 * DAY }), { maxLength: 4 });
  fc.assert(
    fc.property(steps, fc.double({ min: 0, max: 1, noNaN: true }), (stepsMs, jitter) => {
      const schedule = new Schedule(readCron('0 * * * *', 'UTC'), jitter);
      schedule.noteRoundEnded(START_MS);
      let lastMs = schedule.dueMs;
      schedule.noteRoundEnded(lastMs);
      for (const stepMs of stepsMs) {
        schedule.noteClockStep(stepMs);
        lastMs += stepMs;
      }
      assert.ok(Math.abs(schedule.dueMs - lastMs - HOUR) <= HOUR / 2 + SECOND);
    }),
  );
});

test('a miss shows in the line and in the metrics, until a test passes', async () => {
  const world = simulate({ schedule: '* * * * *', expect: { minDownloadMbps: 50, minUploadMbps: 10 } });
  const missed = () =>
    Promise.all(
      ['minDownloadMbps', 'minUploadMbps'].map((threshold) => world.metric('threshold_missed', { threshold })),
    );
  await world.during(30 * SECOND, { downloadMbps: 40 });
  assert.deepEqual([await missed(), await world.metric('download_bits_per_second')], [[1, 0], 40e6]);
  await world.run(MINUTE);
  assert.deepEqual(await missed(), [0, 0]);
  assert.deepEqual(
    world.reports.map((report) => 'misses' in report && report.misses!.map(({ reason }) => reason)),
    [['DownloadTooSlow'], []],
  );
  assert.equal(await world.metric('test_timestamp_seconds'), Date.parse(world.reports[1]!.endedAt) / 1000);
});
