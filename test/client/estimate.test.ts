import assert from 'node:assert/strict';
import { test } from 'node:test';
import { bytesAt, knownUntilMs, lastMark } from '../../client/measure/byte-timeline.ts';
import { estimateDirection } from '../../client/measure/estimate.ts';
import { gradeOf } from '../../client/measure/grade.ts';
import { noteLoad, serverBottlenecks } from '../../client/measure/server-load.ts';
import { jitter, median } from '../../client/measure/statistics.ts';
import { streamsWanted } from '../../client/measure/streams-wanted.ts';
import { confirm } from '../../client/measure/test-streams.ts';
import type { StreamTrace } from '../../client/measure/trace.ts';
import type { Mark } from '../../client/measure/transport.ts';
import { arrivals } from '../../client/node/mmg/uploads.ts';
import { fc } from '../support/fuzz.ts';
import { pingsOf, streamOf, traceOf } from './support/traces.ts';

const opened = (): StreamTrace => ({ marks: [[0, 0]], state: 'open' });

test('latency is a median, and jitter the mean change', () => {
  assert.deepEqual([median([3, 1, 2]), median([4, 1, 2, 3]), jitter([10, 12, 9, 10]), jitter([5])], [2, 2.5, 2, 0]);
});

test('each grade ends at its bound', () => {
  assert.equal([-1, 4.9, 5, 29, 30, 59, 60, 199, 200, 399, 400].map(gradeOf).join(' '), 'A+ A+ A A B B C C D D F');
});

test('bytes that a loss held back over either end of the window do not change the rate', () => {
  // 10 bytes a millisecond cross the link. Twice, delivery stands still and then catches up.
  const stream = streamOf((atMs) => 10 * (atMs > 1600 && atMs < 2400 ? 1600 : Math.min(atMs, 9700)));
  // Each wait ends with the one packet that was lost, and the rest follows.
  stream.marks.splice(81, 0, [2380, 16_100]);
  stream.marks.push([10_000, 97_100]);
  const { bitsPerSecond, warnings } = estimateDirection(traceOf({ streams: [stream], pings: pingsOf(400) }));
  assert.ok(Math.abs(bitsPerSecond / 80_000 - 1) < 0.001, String(bitsPerSecond));
  assert.deepEqual(warnings, []);
});

test("an upload's marks are pinned to its confirmation, whatever the replica's clock says", () => {
  for (const skewMs of [-5e6, 0, 300]) {
    const stream = opened();
    const marks: Mark[] = [
      [skewMs, 0],
      [skewMs + 1000, 100],
      [skewMs + 3000, 2100],
    ];
    confirm(stream, 3050, { bytes: 2100, marks });
    assert.equal(bytesAt(stream.marks, 3050) - bytesAt(stream.marks, 1050), 2000);
  }
});

test("a proxy's early acknowledgements are stretched to the confirmation, and show as a lag", () => {
  const { marks, lagMs } = arrivals(
    [
      [25, 2000],
      [50, 4000],
    ],
    4000,
    4000,
  );
  assert.deepEqual(
    [marks, lagMs],
    [
      [
        [2000, 2000],
        [4000, 4000],
      ],
      3950,
    ],
  );
});

test('uploads that follow each other at a steady rate give that rate, however they are cut', () => {
  fc.assert(
    fc.property(
      fc.array(fc.integer({ min: 1, max: 2000 })),
      fc.integer({ min: 1, max: 1e6 }),
      (lengths, bytesPerMs) => {
        const stream = opened();
        for (const ms of [...lengths, 3000]) confirm(stream, lastMark(stream)[0] + ms, { bytes: ms * bytesPerMs });
        const { bitsPerSecond } = estimateDirection(traceOf({ streams: [stream], elapsedMs: lastMark(stream)[0] }));
        assert.ok(Math.abs(bitsPerSecond - bytesPerMs * 8000) <= 1);
      },
    ),
  );
});

test('nothing is known beyond the start of an upload that is not confirmed', () => {
  const streams = [streamOf((atMs) => atMs), { ...streamOf((atMs) => atMs, 1200), state: 'unconfirmed' as const }];
  assert.equal(knownUntilMs(traceOf({ streams }), 500), 1200);
});

test('a replica is blamed only for a share of the whole direction, and never by totals that cannot be true', () => {
  const blame = (watchedMs: number, saturatedMs: number, elapsedMs: number) => {
    const trace = traceOf({ elapsedMs });
    noteLoad(trace, 'a', { watchedMs, saturatedMs, throttledMs: 0 });
    noteLoad(trace, 'a', { watchedMs: 500, saturatedMs: 100, throttledMs: 0 });
    return serverBottlenecks(trace);
  };
  assert.deepEqual(
    [blame(800, 400, 1000), blame(800, 400, 10_000), blame(90_000, 80_000, 1000)],
    [['saturated'], [], []],
  );
});

test("a limit on streams is blamed for a link that is not full, unless the server's CPU explains it", () => {
  for (const warning of ['few-streams', 'no-websocket', 'device-busy'] as const) {
    const streams = Array.from({ length: 4 }, () => streamOf((atMs) => 1000 * atMs));
    const trace = traceOf({ streams, pings: pingsOf(20), limits: { streams: { most: 4, warning } } });
    assert.deepEqual(estimateDirection(trace).warnings, [warning]);
    for (const ms of [0, 9000]) noteLoad(trace, 'a', { watchedMs: ms, saturatedMs: 0, throttledMs: ms });
    assert.deepEqual(estimateDirection(trace).warnings, ['throttled']);
  }
});

test('four streams on one lossy connection are not taken for a full link', () => {
  const wanted = (sharingStreams: number) =>
    streamsWanted(traceOf({ elapsedMs: 2000, pings: pingsOf(21), limits: { ...traceOf().limits, sharingStreams } }));
  assert.deepEqual([4, 1].map(wanted), [16, 4]);
});

test('one stream stays alone on a slow line whose queue grows faster than pings can follow', () => {
  const wanted = (lastMs: number) =>
    streamsWanted(
      traceOf({
        streams: [streamOf((atMs) => 30 * atMs, 3020)],
        elapsedMs: 3020,
        pings: [
          [52, 39],
          [192, lastMs],
        ],
      }),
    );
  assert.deepEqual([556, 45].map(wanted), [1, 4]);
});

test('a rate that climbs to the end is still rising, unless a queue shows that it is the line that speeds up', () => {
  const streams = Array.from({ length: 16 }, () => streamOf((atMs) => atMs ** 2 / 10));
  const found = (pingMs: number) => estimateDirection(traceOf({ streams, fixedStreams: 16, pings: pingsOf(pingMs) }));
  assert.partialDeepStrictEqual(found(20), { stillRising: true, warnings: ['unsettled'] });
  assert.deepEqual([found(70).stillRising, found(70).warnings], [undefined, ['varying']]);
});

test('jitter is not taken for a queue', () => {
  const streams = Array.from({ length: 4 }, () => streamOf((atMs) => 1000 * atMs));
  const wanted = (spreadMs: number) =>
    streamsWanted(
      traceOf({ streams, elapsedMs: 2000, pings: pingsOf(30), idle: { idleMs: 20, jitterMs: spreadMs, spreadMs } }),
    );
  assert.deepEqual([15, 0].map(wanted), [16, 4]);
});

test('a silence is no stall while this thread was paused, or if pings were answered in it', () => {
  const streams = [streamOf((atMs) => 125 * (Math.min(atMs, 3000) + Math.max(0, atMs - 6000)))];
  const pings = pingsOf(70).filter(([sentMs]) => sentMs < 2900 || sentMs > 6000);
  const stallOf = (changes: object) => estimateDirection(traceOf({ streams, pings, ...changes })).longestStallMs;
  assert.deepEqual([{}, { pauses: [[3000, 6000]] }, { pings: pingsOf(70) }].map(stallOf), [3020, 20, 200]);
});
