/** The method's promises on simulated lines whose rate changes. The full suite draws 1,000 directions of each kind. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { failedFor } from '../../client/measure/errors.ts';
import { runTest, type RunOptions } from '../../client/measure/run.ts';
import type { Trace } from '../../client/measure/trace.ts';
import { DIRECTIONS, type Direction } from '../../client/measure/transport.ts';
import { fc } from '../support/fuzz.ts';
import { assertNear, isNear } from '../support/near.ts';
import { drawScene, KINDS, outage, repeating, tokenBucket, type Kind, type Line } from './support/lines.ts';
import { SimulatedLink, type Scene } from './support/simulated-link.ts';

const { seed: FIRST_SEED, numRuns } = fc.readConfigureGlobal();
/** Each has two directions, which are drawn apart. */
const TESTS = numRuns! > 300 ? Math.ceil(numRuns! / 3) : 10;
/** A server's default drain, and the grace of its quotas. */
const [DRAIN_MS, GRACE_MS] = [30_000, 60_000];

async function play(scene: Scene, options: RunOptions = {}) {
  const link = new SimulatedLink(scene);
  let trace!: Trace;
  const result = await link.play(runTest(link, link, { ...options, onTrace: (recorded) => (trace = recorded) }));
  return { ...result, link, trace };
}

/** The warnings that say why a figure of that kind of line may be off. */
function reasonsFor(kind: Kind): string[] {
  if (kind === 'outage') return ['stalled'];
  return kind.startsWith('steady') ? ['few-streams', 'unsettled', 'varying'] : ['varying', 'burst', 'unsettled'];
}

async function drawDirections(kind: Kind) {
  const draws = [];
  for (let seed = FIRST_SEED!; seed < FIRST_SEED! + TESTS; seed++) {
    const scene = drawScene(kind, seed);
    const played = await play(scene);
    const { link, trace } = played;
    for (const direction of DIRECTIONS) {
      const { bitsPerSecond, marginBitsPerSecond, omittedSeconds, seconds, warnings } = played[direction];
      const offered = link.ratesBetween(direction, 0, trace[direction]!.elapsedMs / 1000).offered;
      const longRun = kind === 'competing flow' ? offered : scene.mbps[direction] * 1e6;
      // What the line had for the test in all of the direction's time, or a bucket's rate once it is empty.
      const sustained = kind === 'cable' || kind === 'MikroTik' ? longRun : offered;
      const isWarned = warnings.some((code) => reasonsFor(kind).includes(code));
      const { carried } = link.ratesBetween(direction, omittedSeconds, omittedSeconds + seconds);
      draws.push({
        name: `the ${direction} of seed ${seed}`,
        isCarried: isNear(bitsPerSecond, carried, 0.05),
        isQuiet: warnings.length === 0,
        isSilentlyOff: !isWarned && !isNear(bitsPerSecond, sustained, 0.1),
        isSilentlyOffLongRun: !isWarned && !isNear(bitsPerSecond, longRun, 0.1),
        isInMargin: Math.abs(bitsPerSecond - longRun) <= Math.max(marginBitsPerSecond, longRun / 1000),
        tookMs: link.nowMs(),
      });
    }
  }
  return draws;
}

for (const kind of Object.keys(KINDS) as Kind[]) {
  test(`${kind}: the rate is what the line carried, and is within 10% of its sustained mean or says why not`, async (t) => {
    const draws = await drawDirections(kind);
    const percent = (what: keyof (typeof draws)[number]) =>
      (100 * draws.filter((draw) => draw[what]).length) / draws.length;
    const figures = (['isCarried', 'isQuiet', 'isSilentlyOff', 'isSilentlyOffLongRun', 'isInMargin'] as const).map(
      (what) => `${what} ${percent(what)}%`,
    );
    const longestMs = Math.max(...draws.map(({ tookMs }) => tookMs));
    t.diagnostic(`${draws.length} directions: ${figures.join(', ')}; the longest test took ${longestMs} ms`);
    assert.ok(percent('isCarried') >= 95);
    assert.deepEqual(
      draws.filter((draw) => draw.isSilentlyOff).map(({ name }) => name),
      [],
    );
    if (kind === 'steady') assert.ok(percent('isQuiet') >= 98);
    // A test cannot end in an outage.
    assert.ok(longestMs < (kind === 'outage' ? GRACE_MS : DRAIN_MS));
  });
}

const lineOf = (mbps: number, line: (direction: Direction) => Line, more: Partial<Scene> = {}): Scene => ({
  mbps: { download: mbps, upload: mbps },
  roundTripMs: 15,
  queueMs: 50,
  congestion: 'loss',
  uploads: 'live',
  seed: 1,
  line,
  ...more,
});

for (const [how, more] of [
  ['behind a queue', {}],
  ['with fair queueing', { hasFairQueue: true }],
  ['with uploads that are confirmed one by one', { uploads: 'marked' }],
] as const) {
  test(`${how}, a burst of 30 Mbit/s for 8 s is named, and the rate is the sustained 10`, async () => {
    const played = await play(lineOf(10, () => tokenBucket(3, 8000), more));
    for (const { bitsPerSecond, burst, warnings } of [played.download, played.upload]) {
      assertNear(bitsPerSecond, 10e6, 0.03);
      assertNear(burst?.bitsPerSecond, 30e6, 0.03);
      assertNear(burst?.seconds, 8, 0.05);
      assert.deepEqual(warnings, ['burst']);
    }
  });

  test(`${how}, a swing between 24 and 8 Mbit/s gives its mean and its range`, async () => {
    const played = await play(lineOf(8, () => repeating([5, 3], [5, 1]), more));
    for (const found of [played.download, played.upload]) {
      assertNear(found.bitsPerSecond, 16e6, 0.1);
      assertNear(found.lowBitsPerSecond, 8e6, 0.1);
      assertNear(found.highBitsPerSecond, 24e6, 0.1);
      assert.ok(Math.abs(found.bitsPerSecond - 16e6) < found.marginBitsPerSecond);
      assert.deepEqual([found.warnings, found.burst], [['varying'], undefined]);
    }
  });

  test(`${how}, an outage of 5 s is timed, drawn and counted in the mean`, async () => {
    const played = await play(lineOf(46, () => outage(4000, 5000), more));
    for (const { bitsPerSecond, seconds, longestStallMs, worstLatencyMs, warnings, timeline } of [
      played.download,
      played.upload,
    ]) {
      assertNear(bitsPerSecond, 46e6 * (1 - 5 / seconds), 0.15);
      assertNear(longestStallMs, 5000, 0.1);
      assert.ok(worstLatencyMs >= 4900);
      const stalled = timeline.filter((point) => point.stalled);
      assert.ok(
        stalled[0]!.atMs < 4600 && stalled.at(-1)!.atMs > 8600 && stalled.every((point) => point.bitsPerSecond === 0),
      );
      assert.deepEqual(warnings, ['stalled']);
    }
  });

  for (const direction of DIRECTIONS) {
    test(`${how}, a silence that lasts is a failure of the ${direction}, and what came before it is kept`, async () => {
      const swinging = (each: Direction): Line => {
        const [swing, end] = [repeating([1, 1], [1.3, 2]), outage(each === direction ? 7000 : Infinity, Infinity)];
        return (...at) => swing(...at) * end(...at);
      };
      const error = await play(lineOf(6, swinging, more)).catch((error: unknown) => error);
      assert.ok(failedFor(error, 'silent'));
      assert.match(error.message, new RegExp(`during the ${direction}`));
      assert.equal(error.partial?.latency?.idleMs, 15);
      if (direction === 'download') assert.equal(error.partial.download, undefined);
      else assertNear(error.partial.download?.bitsPerSecond, 9.4e6, 0.1);
    });
  }
}

test('a duration that ends in a gap is kept open until the gap ends, or fails', async () => {
  const { download } = await play(
    lineOf(46, () => outage(3000, 4000)),
    { durationMs: 5000 },
  );
  assertNear(download.longestStallMs, 4000, 0.1);
  assert.ok(download.bitsPerSecond < 23e6 && download.warnings.includes('stalled'));
  await assert.rejects(
    play(
      lineOf(46, () => outage(3000, Infinity)),
      { durationMs: 5000 },
    ),
    { reason: 'silent' },
  );
});

test('a line that drops out again and again has every outage marked, and a grade that they do not spoil', async () => {
  const { download } = await play(lineOf(20, () => repeating([1.5, 1], [2, 0])));
  const starts = download.timeline.filter((point, at, all) => point.stalled && !all[at - 1]?.stalled);
  assert.deepEqual([starts.length, download.warnings], [4, ['stalled']]);
  assert.ok(download.loadedLatencyMs < 100, String(download.loadedLatencyMs));
});

test('a change just before the tenth second keeps the test going', async () => {
  const { download } = await play(lineOf(20, () => repeating([9.5, 1], [60, 0.5])));
  assertNear(download.bitsPerSecond, 10e6, 0.03);
  assertNear(download.burst?.seconds, 9.5, 0.03);
});

test('1 Gbit/s at 250 ms is read in full, or is said to be still rising', async () => {
  for (const congestion of ['rate', 'loss'] as const) {
    const scene = lineOf(1000, () => () => 1, { roundTripMs: 250, queueMs: 250, congestion });
    for (const durationMs of [2000, 4000, 6000, 8000, undefined]) {
      const { bitsPerSecond, stillRising } = (await play(scene, { durationMs })).download;
      assert.ok(bitsPerSecond >= 900e6 || (stillRising && durationMs), `${bitsPerSecond} in ${durationMs} ms`);
    }
  }
});

test('a swinging line that is slow and far away still fits the grace of a quota', async () => {
  const { link } = await play(lineOf(0.5, () => repeating([4, 1], [4, 0.5]), { roundTripMs: 600, queueMs: 2000 }));
  assert.ok(link.nowMs() < GRACE_MS, `it took ${link.nowMs()} ms`);
});

test('the longest duration has a timeline of at most 120 points that reaches its end', async () => {
  const { timeline } = (
    await play(
      lineOf(5, () => () => 1),
      { durationMs: 120_000 },
    )
  ).download;
  assert.ok(timeline.length <= 120 && timeline.at(-1)!.atMs > 118_000, String(timeline.length));
});
