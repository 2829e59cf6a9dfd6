import assert from 'node:assert/strict';
import { test } from 'node:test';
import { findMisses, optionsFor, type Expectations, type Figures } from '../../client/expectations.ts';
import { fc } from '../support/fuzz.ts';

const way = (mbps: number, ...warnings: string[]) => ({ bitsPerSecond: mbps * 1e6, loadedLatencyMs: 10, warnings });
const lost = (lostUp: number | undefined, lostDown: number, sent = 2000) => ({
  loss: { idle: { sent, lostUp, lostDown } },
});
const GOOD: Figures = {
  latency: { idleMs: 1 },
  download: way(900),
  upload: way(900),
  ...lost(0, 0),
  pathMtu: 1500,
  warnings: [],
};
const EXPECT = { minDownloadMbps: 900, maxLossPercent: 1, minPathMtu: 1500 };
const UNPROBED = { loss: undefined, pathMtu: undefined };

const CASES: [string, Partial<Figures>, string[], Expectations?][] = [
  ['exactly what is expected', lost(0, 20), []],
  ['2% towards the server', lost(40, 0), ['LossTooHigh']],
  ['2% each way', lost(40, 40), ['LossTooHigh', 'LossTooHigh']],
  ['0.8% each way, which is more than 1% of round trips', lost(16, 16), []],
  ['a loss whose interval reaches the threshold', lost(0, 24), ['LossTooHigh WithinMargin']],
  ['one lost probe where none may be', lost(1, 0), ['LossTooHigh'], { maxLossPercent: 0 }],
  ['no loss among 20 probes', lost(0, 0, 20), ['NotMeasured TooFewProbes', 'NotMeasured TooFewProbes']],
  ['loss in one direction only, as over TCP', lost(undefined, 0), ['NotMeasured NotMeasured']],
  ['one byte too few', { pathMtu: 1499 }, ['MtuTooSmall']],
  ['a server without STAMP', UNPROBED, ['NotMeasured NotMeasured', 'NotMeasured NotMeasured']],
  ['a blocked port', { ...UNPROBED, warnings: [{ code: 'no-udp' }] }, ['NotMeasured NoUdp', 'NotMeasured NoUdp']],
  ['the same where only a rate is expected', { ...UNPROBED, warnings: [{ code: 'no-udp' }] }, [], { minUploadMbps: 1 }],
  ['a lossy line that is also slow', { ...lost(40, 0), download: way(9) }, ['LossTooHigh', 'DownloadTooSlow']],
  [
    'a sure miss and a doubtful one',
    { ...lost(24, 0), download: way(9) },
    ['DownloadTooSlow', 'LossTooHigh WithinMargin'],
  ],
  ['a slow download on a busy device', { download: way(9, 'device-busy') }, ['DownloadTooSlow ClientCpuLimited']],
];

for (const [name, change, wanted, expect = EXPECT] of CASES) {
  test(`${name} misses ${wanted.join(' and ') || 'nothing'}`, () => {
    const misses = findMisses({ ...GOOD, ...change }, expect);
    assert.deepEqual(
      misses.map(({ reason, sure, doubt }) => (sure ? reason : `${reason} ${doubt?.reason}`)),
      wanted,
    );
  });
}

test('no threshold is met without its figure, and the line is not blamed for that', () => {
  for (const name of [...Object.keys(EXPECT), 'minUploadMbps', 'maxLatencyMs', 'maxLoadedLatencyMs']) {
    const [miss] = findMisses({ warnings: [] }, { [name]: name === 'minPathMtu' ? 1500 : 1 });
    assert.partialDeepStrictEqual(miss, { expectation: name, reason: 'NotMeasured', sure: false });
  }
});

test('a clean line meets any threshold of loss with the probes that are asked for', () => {
  fc.assert(
    fc.property(fc.double({ min: 0, max: 100, noNaN: true }), (maxLossPercent) => {
      const { lossProbes = 0 } = optionsFor({ maxLossPercent });
      assert.ok(lossProbes >= 2000 && lossProbes <= 20_000);
      assert.deepEqual(findMisses({ ...GOOD, ...lost(0, 0, lossProbes) }, { maxLossPercent }), []);
    }),
  );
  assert.deepEqual(optionsFor({ maxLossPercent: 0.1, minPathMtu: 1500 }), { lossProbes: 4000, pathMtu: true });
  assert.deepEqual(optionsFor({ minDownloadMbps: 1 }), {});
});

test('a threshold that is no number is wrong usage', () => {
  assert.throws(() => findMisses(GOOD, { maxLatencyMs: NaN }), /maxLatencyMs must be a number from 0.001 to 60000/);
});
