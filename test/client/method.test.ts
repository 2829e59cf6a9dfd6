/** The method's promises, on simulated links. The full suite and the links benchmark confirm them on real ones. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runTest, type RunOptions } from '../../client/measure/run.ts';
import { DIRECTIONS, type Direction } from '../../client/measure/transport.ts';
import { fc } from '../support/fuzz.ts';
import { SimulatedLink, type Scene } from './support/simulated-link.ts';

/** Each run is a whole test. The full suite runs this file with five times as many. */
const RUNS = { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns! / 15) };
const ORDINARY: Scene = {
  mbps: { download: 100, upload: 20 },
  roundTripMs: 15,
  queueMs: 50,
  congestion: 'loss',
  uploads: 'live',
  seed: 1,
};

async function play(scene: Scene, options: RunOptions = {}) {
  const link = new SimulatedLink(scene);
  const result = await link.play(runTest(link, link, options));
  const offs = DIRECTIONS.map((direction) => result[direction].bitsPerSecond / (scene.mbps[direction] * 1e6) - 1);
  const off = Math.max(...offs.map(Math.abs));
  const warnings = result.warnings.map(({ code }) => code);
  const told = `${offs.map((each) => `${(each * 100).toFixed(1)}%`).join(' and ')} off, with [${warnings}]`;
  return { ...result, warnings, link, off, told, tookMs: link.nowMs(), uploadedBytes: link.uploadedBytes };
}

/**
 * A warning excuses a figure only for being low, and only because the link was not kept full: the figure must still be
 * what did cross. `excuses` are the warnings that the scene has a cause for.
 */
function assertHonest(played: Awaited<ReturnType<typeof play>>, scene: Scene, direction: Direction, excuses: string[]) {
  const { bitsPerSecond, omittedSeconds, seconds, warnings } = played[direction];
  const share = bitsPerSecond / (scene.mbps[direction] * 1e6);
  const { carried } = played.link.ratesBetween(direction, omittedSeconds, omittedSeconds + seconds);
  const told = `${played.told}; the ${direction} read ${bitsPerSecond}, and ${carried} crossed`;
  const causes = warnings.filter((code) => code !== 'buffered');
  assert.deepEqual(
    causes.filter((code) => !excuses.includes(code)),
    [],
    told,
  );
  const isExcused = causes.length > 0 && bitsPerSecond >= 0.9 * carried && bitsPerSecond <= 1.1 * carried;
  assert.ok(share <= 1.1 && (share >= 0.9 || isExcused), told);
}

/** Even on a logarithmic scale. */
const between = (least: number, most: number) =>
  fc
    .noBias(fc.integer({ min: 0, max: 100 }))
    .map((step) => Number((least * (most / least) ** (step / 100)).toPrecision(3)));

const scenes = (mbps: [number, number], roundTripMs: [number, number], queueMs: [number, number]) =>
  fc.record({
    mbps: fc.record({ download: between(...mbps), upload: between(...mbps) }),
    roundTripMs: between(...roundTripMs),
    queueMs: between(...queueMs),
    congestion: fc.constantFrom('rate', 'loss'),
    uploads: fc.constant<Scene['uploads']>('live'),
    seed: fc.nat(),
  });
const anyLink = scenes([0.256, 1000], [1, 600], [20, 3000]);

function holds<T>(arbitrary: fc.Arbitrary<T>, check: (value: T) => Promise<void>): Promise<void> {
  return fc.assert(fc.asyncProperty(arbitrary, check), RUNS);
}

for (const [what, links, tolerance] of [
  ['short', scenes([2, 1000], [1, 30], [30, 100]), 0.02],
  ['long', scenes([2, 300], [30, 150], [50, 200]), 0.03],
  ['very long or slow', scenes([0.256, 50], [150, 600], [300, 1000]), 0.05],
] as const) {
  test(`a clean ${what} link is read within ${tolerance * 100}%, with no warning`, () =>
    holds(links, async (scene) => {
      const { off, warnings, told } = await play(scene);
      assert.ok(off <= tolerance && warnings.length === 0, told);
    }));
}

test('on any link, a figure is within 10%, or is what did cross and has a warning with a cause', () =>
  holds(
    fc.tuple(anyLink, fc.constantFrom(0, 0.001, 0.01), fc.constantFrom('live', 'marked')),
    async ([link, lossShare, uploads]) => {
      const scene = { ...link, lossShare, uploads };
      const played = await play(scene);
      const ofLoss = lossShare > 0 && link.congestion === 'loss' ? ['few-streams'] : [];
      assertHonest(played, scene, 'download', ofLoss);
      assertHonest(played, scene, 'upload', uploads === 'marked' ? [...ofLoss, 'unsettled'] : ofLoss);
      assert.ok(!played.warnings.includes('buffered'), played.told);
      assert.ok(played.tookMs < 150_000, `it took ${played.tookMs} ms`);
    },
  ));

test('a pause is left out of the figure, and nothing else is blamed for it', () =>
  holds(
    fc.tuple(
      scenes([2, 1000], [1, 150], [50, 200]),
      between(100, 12_000),
      between(100, 30_000),
      fc.option(between(2000, 10_000), { nil: undefined, freq: 2 }),
    ),
    async ([link, atMs, forMs, durationMs]) => {
      const { off, warnings, told } = await play({ ...link, pause: { atMs, forMs } }, { durationMs });
      const causes = durationMs ? ['paused', 'unsettled'] : ['paused'];
      assert.ok(warnings.every((code) => causes.includes(code)) && off <= 0.1, told);
    },
  ));

test('a pause of seconds is named, and a short one is not', async () => {
  const warningsAfter = async (forMs: number) => (await play({ ...ORDINARY, pause: { atMs: 2000, forMs } })).warnings;
  assert.deepEqual([await warningsAfter(3000), await warningsAfter(300)], [['paused'], []]);
});

test('a reset by a full server costs no accuracy, and any other is an error', () =>
  holds(
    fc.tuple(
      scenes([2, 1000], [1, 30], [30, 100]),
      between(300, 8000),
      fc.constantFrom('full', 'interrupted'),
      fc.constantFrom('live', 'marked'),
    ),
    async ([link, atMs, reason, uploads]) => {
      const playing = play({ ...link, uploads, reset: { atMs, reason } });
      if (reason === 'interrupted') return assert.rejects(playing, { reason });
      const { link: played, off, told } = await playing;
      assert.ok(played.wasReset && off <= 0.1, told);
    },
  ));

test('an upload that is refused just before the end, and tried again after it, is waited for and counted', async () => {
  const scene: Scene = { ...ORDINARY, roundTripMs: 2, queueMs: 5, uploads: 'marked', refusesFirstTries: true };
  // An upload takes about a second, so some of these end just after one has.
  for (let durationMs = 2000; durationMs < 3200; durationMs += 10) {
    const { upload, uploadedBytes } = await play(scene, { durationMs, streams: 1 });
    assert.equal(Math.round(upload.bytes), Math.round(uploadedBytes), `in ${durationMs} ms`);
  }
});

test('uploads that were sized behind a deep queue may finish after it has drained', async () => {
  const [mbps, seed] = [{ download: 0.256, upload: 1.34 }, 836285149];
  const { off, told } = await play({
    mbps,
    roundTripMs: 190,
    queueMs: 948,
    congestion: 'rate',
    uploads: 'marked',
    seed,
  });
  assert.ok(off <= 0.1, told);
});

test('a stream whose WebSocket gives way just after the end begins no upload that would go uncounted', async () => {
  for (let liveMs = 900; liveMs < 1200; liveMs += 10) {
    const firstLiveBytes = liveMs * ORDINARY.mbps.upload * 125;
    const scene: Scene = { ...ORDINARY, roundTripMs: 2, queueMs: 5, uploads: 'marked', firstLiveBytes };
    const { upload, uploadedBytes } = await play(scene, { durationMs: 1020, streams: 1 });
    assert.equal(Math.round(upload.bytes), Math.round(uploadedBytes), `after ${liveMs} ms`);
  }
});

test('a stream that the others crowd out, until the server ends it, costs neither the result nor its accuracy', () =>
  holds(
    fc.tuple(scenes([0.256, 2], [10, 50], [1000, 3000]), fc.constantFrom(8000, 48_000), fc.integer({ min: 1, max: 3 })),
    async ([link, atMs, streams]) => {
      const { off, told } = await play({ ...link, starved: { atMs, streams } }, { durationMs: 30_000, streams: 4 });
      assert.ok(off <= 0.1, told);
    },
  ));

test('a server or a device that sets the pace is named, and nothing else is', () =>
  holds(
    fc.tuple(
      scenes([2, 1000], [1, 150], [50, 200]),
      fc.constantFrom('saturated', 'throttled', 'device-busy'),
      between(0.2, 0.85),
    ),
    async ([link, by, share]) => assert.deepEqual((await play({ ...link, limit: { by, share } })).warnings, [by]),
  ));

test('a busy device is not called paused for a short stall, but is for a long one', async () => {
  const warningsAfter = async (forMs: number) => {
    const busy: Scene = { ...ORDINARY, limit: { by: 'device-busy', share: 0.5 }, pause: { atMs: 1200, forMs } };
    return (await play(busy, { durationMs: 2000 })).warnings;
  };
  assert.deepEqual(await warningsAfter(1200), ['device-busy']);
  assert.deepEqual(await warningsAfter(5000), ['device-busy', 'paused']);
});

test('uploads that a proxy holds are named, never read 10% high, and read 10% low only if unsettled', () =>
  holds(scenes([1, 1000], [1, 150], [50, 200]), async (link) => {
    const scene: Scene = { ...link, uploads: 'held' };
    const played = await play(scene);
    assertHonest(played, scene, 'upload', ['unsettled']);
    assert.ok(played.upload.warnings.includes('buffered'), played.told);
  }));

// prettier-ignore
for (const [what, uploads, upload, roundTripMs, queueMs, congestion, seed, tolerance, expected] of [
  ['leave a long link idle between them', 'marked', 170, 148, 61.3, 'loss', 112131394, 0.25, ['unsettled']],
  ['leave a long link idle between them under BBR', 'marked', 85, 212, 1460, 'rate', 503866483, 0.2, ['unsettled']],
  ['take seconds and arrive at unknown times', 'held', 39.7, 4.21, 2380, 'loss', 856517759, 0.05, ['buffered']],
  ['arrive at unknown times under BBR', 'held', 473, 66.2, 58, 'rate', 480594016, 0.05, ['buffered']],
] as const) {
  test(`uploads that ${what} are read within ${tolerance * 100}%, with [${expected}]`, async () => {
    const mbps = { download: 20, upload };
    const { off, warnings, told } = await play({ mbps, roundTripMs, queueMs, congestion, uploads, seed });
    assert.ok(off <= tolerance, told);
    assert.deepEqual(warnings, expected);
  });
}

test('an ordinary line takes 10 s each way, and its loaded latency is that of its queue', async () => {
  const { tookMs, latency, download } = await play(ORDINARY);
  assert.ok(tookMs > 20_000 && tookMs < 22_000, `it took ${tookMs} ms`);
  assert.equal(latency.idleMs, 15);
  assert.ok(download.loadedLatencyMs > 40 && download.loadedLatencyMs <= 65, String(download.loadedLatencyMs));
});

test('a slow line with a deep queue gets one connection, and any other at least four', async () => {
  const streamsOn = async (changes: Partial<Scene>) => {
    const { download, upload } = await play({ ...ORDINARY, ...changes });
    return [download.streams, upload.streams];
  };
  assert.deepEqual(await streamsOn({ mbps: { download: 8, upload: 0.256 }, queueMs: 3000 }), [4, 1]);
  assert.deepEqual(await streamsOn({ mbps: { download: 0.5, upload: 0.5 }, queueMs: 50 }), [4, 4]);
});

test('a duration is kept, and one that is too short for the path is warned of', async () => {
  const { tookMs, warnings } = await play(ORDINARY, { durationMs: 20_000 });
  assert.ok(tookMs > 40_000 && tookMs < 43_000 && warnings.length === 0, `${tookMs} ms, [${warnings}]`);
  assert.deepEqual((await play({ ...ORDINARY, roundTripMs: 600 }, { durationMs: 3000 })).warnings, ['unsettled']);
});

test('a number of streams that cannot fill the path is warned of', async () => {
  const far: Scene = { ...ORDINARY, mbps: { download: 500, upload: 20 }, roundTripMs: 150, congestion: 'rate' };
  assert.deepEqual((await play(far, { streams: 1 })).warnings, ['few-streams']);
});
