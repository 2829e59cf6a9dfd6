/** The method on traces from real shaped links, against what reached the receiver. */
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { estimate, SpeedTestError, type DirectionResult } from '../../client/index.ts';
import { bytesAt } from '../../client/measure/byte-timeline.ts';
import { DIRECTIONS } from '../../client/measure/transport.ts';
import { UsageError } from '../../runtime/errors.ts';
import { EXPECTED, payloadOf } from '../full/links/support/scenes.ts';
import { fc } from '../support/fuzz.ts';
import { assertNear } from '../support/near.ts';
import { readRecording, RECORDINGS } from './support/recordings.ts';
import { replaySlowLine, SLOW_LINES } from './support/slow-line.ts';
import { traceOf } from './support/traces.ts';

const isQuiet = ({ warnings }: DirectionResult) => assert.deepEqual(warnings, []);
const CHECKS = {
  steady: isQuiet,
  'gigabit-bbr': isQuiet,
  'loss-bbr': isQuiet,
  'satellite-bbr': isQuiet,
  'slow-bbr': isQuiet,
  ...EXPECTED,
};

for (const [name, check] of Object.entries(CHECKS)) {
  const { about, trace, arrivals } = readRecording(name);
  test(`${about}: the rate is within 3% of the receiver's goodput, with the right warnings`, () => {
    const result = estimate(trace);
    for (const direction of DIRECTIONS) {
      const { bitsPerSecond, omittedSeconds, seconds } = result[direction];
      const [from, to] = [omittedSeconds, omittedSeconds + seconds].map((at) =>
        bytesAt(arrivals[direction], at * 1000),
      );
      assertNear(bitsPerSecond, (8 * (to! - from!)) / seconds, 0.03, `the ${direction}`);
      check(result[direction]);
    }
  });
}

test('the trace of a link that was cut in the upload gives that error, and the download', () => {
  assert.throws(
    () => estimate(readRecording('cut-upload').trace),
    (error) => {
      assert.ok(error instanceof SpeedTestError && error.reason === 'silent');
      assert.match(error.message, /during the upload/);
      assertNear(error.partial?.download?.bitsPerSecond, payloadOf(20), 0.02, 'the download');
      return true;
    },
  );
});

test('the frozen trace of a link that lost 5% down gives its loss, and no more lost than sent is believed', () => {
  const trace = JSON.parse(gunzipSync(readFileSync(new URL('../trace-with-loss.json.gz', RECORDINGS))).toString());
  assert.partialDeepStrictEqual(estimate(trace).loss, {
    method: 'udp',
    idle: { sent: 202, up: 0, down: 10 / 202 },
    download: { sent: 129, lostDown: 2 },
    upload: { sent: 228, lostDown: 8 },
  });
  trace.loss.idle.lostUp = 200;
  assert.throws(() => estimate(trace), /loss.idle: more were lost than sent/);
});

test('every frozen trace is read here', () => {
  const names = [...Object.keys(CHECKS), 'cut-upload'].map((name) => `${name}.json.gz`);
  assert.deepEqual(readdirSync(RECORDINGS).sort(), names.sort());
});

for (const about of SLOW_LINES) {
  test(`${about} that TCP held back on four streams is within 5% of a slow link, or is unsettled`, async () => {
    const { share, warnings } = await replaySlowLine(about);
    assert.deepEqual(warnings, Math.abs(share - 1) <= 0.05 ? [] : ['unsettled']);
  });
}

test('what is no trace is refused, with the field that is wrong', () => {
  const { trace } = readRecording('steady');
  const withMarks = (...marks: number[][]) => ({
    ...trace,
    upload: { ...trace.upload, streams: [{ marks, state: 'open' }] },
  });
  for (const [input, cause] of [
    [null, /expected object/],
    [{ ...trace, format: 2 }, /format: this release reads format 1/],
    [withMarks([0, 0], [20, 5], [10, 9]), /upload\.streams\.0\.marks: times and bytes must not go back/],
    [withMarks([0, 0]), /upload: it has no payload/],
    [{ ...trace, download: { ...trace.download, elapsedMs: NaN } }, /download\.elapsedMs/],
  ] as const) {
    assert.throws(
      () => estimate(input as never),
      (error) => error instanceof UsageError && cause.test(error.message),
    );
  }
});

test('any trace that is accepted gives figures that are numbers, with the rate inside its range', () => {
  const ms = fc.oneof(fc.nat(50), fc.nat(3000), fc.nat(100_000));
  const stream = fc.record({
    marks: fc
      .tuple(ms, fc.array(fc.tuple(ms, fc.integer({ min: 1, max: 1e7 })), { minLength: 1, maxLength: 30 }))
      .map(([openedMs, batches]) => {
        let [atMs, bytes] = [openedMs, 0];
        return [[atMs, 0], ...batches.map(([waitMs, more]) => [(atMs += waitMs), (bytes += more)])];
      }),
    state: fc.constantFrom('open', 'unconfirmed', 'finished', 'failed'),
  });
  const changes = fc.record({
    streams: fc.array(stream, { minLength: 1, maxLength: 6 }),
    elapsedMs: ms,
    pings: fc.array(fc.tuple(ms, ms)),
    pauses: fc.array(fc.tuple(ms, ms), { maxLength: 2 }),
    uncountedUntilMs: fc.oneof(fc.constant(0), ms),
    idle: fc.record({ idleMs: ms, jitterMs: ms, spreadMs: ms }),
  });
  fc.assert(
    fc.property(changes, (changed) => {
      const part = traceOf(changed as never);
      const { download } = estimate({ format: 1, idle: part.idle, download: part, upload: part });
      JSON.stringify(download, (key, value) => {
        assert.ok(typeof value !== 'number' || (value >= 0 && value < Infinity), `${key} is ${value}`);
        return value;
      });
      assert.ok(
        download.lowBitsPerSecond <= download.bitsPerSecond && download.bitsPerSecond <= download.highBitsPerSecond,
      );
      assert.ok(download.timeline.length <= 120);
    }),
  );
});
