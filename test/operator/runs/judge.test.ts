import assert from 'node:assert/strict';
import { test } from 'node:test';
import { judge } from '../../../operator/runs/judge.ts';
import { findSuspects as findReasons } from '../../../operator/runs/suspects.ts';

const findSuspects = (...args: Parameters<typeof findReasons>) => [...findReasons(...args).keys()];

const way = (mbps: number, ...warnings: string[]) => ({ bitsPerSecond: mbps * 1e6, loadedLatencyMs: 10, warnings });
const around = (mbps: number, marginMbps: number) => ({
  ...way(mbps, 'varying'),
  marginBitsPerSecond: marginMbps * 1e6,
});
const rising = (mbps: number) => ({ ...way(mbps, 'unsettled'), marginBitsPerSecond: 1e6, stillRising: true });
const GOOD = { bytes: 1, idle: { latencyMs: 1, wasThrottled: false }, download: way(900), upload: way(900) };
const EXPECT = { minDownloadMbps: 900, minUploadMbps: 900, maxLatencyMs: 1, maxLoadedLatencyMs: 10 };
const error = (reason: string) => ({ error: { reason, message: 'why' } });

const lost = (lostUp: number) => ({ loss: { sent: 2000, lostUp, lostDown: 0 }, pathMtu: 1500 });
const PROBED = { maxLossPercent: 1, minPathMtu: 1500 };

const CASES: [string, object, string, object?][] = [
  ['exactly what is expected', {}, 'Passed'],
  ['a slow download', { download: way(899) }, 'Failed DownloadTooSlow'],
  ['a slow upload that did not settle', { upload: way(9, 'unsettled') }, 'Failed UploadTooSlow'],
  ['a download whose whole margin is too slow', { download: around(849, 50) }, 'Failed DownloadTooSlow'],
  ['a download whose margin reaches what is expected', { download: around(850, 50) }, 'Inconclusive WithinMargin'],
  ['a download that is fast enough, with a wide margin', { download: around(901, 300) }, 'Passed'],
  ['a slow download that still rose', { download: rising(705) }, 'Inconclusive StillRising'],
  ['a fast download that still rose', { download: rising(905) }, 'Passed'],
  ['a rising download beside a slow upload', { download: rising(705), upload: around(9, 1) }, 'Failed UploadTooSlow'],
  [
    'a slow download beside an upload that filled the CPU',
    { download: way(9), upload: way(9e3, 'device-busy') },
    'Failed DownloadTooSlow',
  ],
  [
    'a doubtful download beside an upload that is surely slow',
    { download: way(9, 'saturated'), upload: way(9) },
    'Failed UploadTooSlow',
  ],
  ['a slow download on a busy client', { download: way(9, 'device-busy') }, 'Inconclusive ClientCpuLimited'],
  ['a slow upload to a throttled server', { upload: way(9, 'throttled') }, 'Inconclusive ServerCpuLimited'],
  ['a fast download on a busy client', { download: way(9e3, 'device-busy') }, 'Passed'],
  ['the same where nothing is expected', { download: way(9e3, 'device-busy') }, 'Inconclusive ClientCpuLimited', {}],
  ['a long round trip', { idle: { latencyMs: 2, wasThrottled: false } }, 'Failed LatencyTooHigh'],
  ['the same on a throttled client', { idle: { latencyMs: 2, wasThrottled: true } }, 'Inconclusive ClientCpuLimited'],
  ['a deep queue', { upload: { ...way(900), loadedLatencyMs: 11 } }, 'Failed LoadedLatencyTooHigh'],
  ['a report without an upload', { upload: undefined }, 'Inconclusive ClientFailed'],
  ['a server that is down', error('unreachable'), 'Failed Unreachable'],
  ['a server that is full', error('full'), 'Inconclusive Refused'],
  ['a clean path', lost(0), 'Passed', PROBED],
  ['a loss of 2%', lost(40), 'Failed LossTooHigh', PROBED],
  ['a loss just above what is expected', lost(22), 'Inconclusive WithinMargin', PROBED],
  ['a small MTU', { ...lost(0), pathMtu: 1400 }, 'Failed MtuTooSmall', PROBED],
  ['a server without STAMP', {}, 'Inconclusive NotMeasured', PROBED],
  ['a blocked STAMP port', { warnings: ['no-udp'] }, 'Inconclusive NoUdp', PROBED],
  ['the same where neither loss nor MTU is expected', { warnings: ['no-udp'] }, 'Passed'],
  [
    'silence in a black hole',
    { error: { reason: 'silent', message: '', mtuBlackHole: true } },
    'Failed MtuTooSmall',
    {},
  ],
  ['silence with another cause', { ...error('silent'), pathMtu: 1400 }, 'Failed Interrupted', {}],
  ['silence on a lossy path', { ...error('silent'), ...lost(900) }, 'Failed LossTooHigh', PROBED],
];

for (const [name, change, verdict, expect = EXPECT] of CASES) {
  test(`${name} is ${verdict}`, () => {
    const { outcome, reason = '' } = judge({ ...GOOD, ...change }, { mode: 'Throughput', expect });
    assert.equal(`${outcome} ${reason}`.trim(), verdict);
  });
}

test("a pair that fails in its upload keeps its download's figure and warnings", () => {
  const found = judge(
    { bytes: 1, download: around(20, 3), ...error('silent') },
    { mode: 'Throughput', expect: EXPECT },
  );
  assert.partialDeepStrictEqual(found, { outcome: 'Failed', downloadBitsPerSecond: 20e6, warnings: ['varying'] });
  assert.equal(found.uploadBitsPerSecond, undefined);
});

test('a suspect failed all its pairs while another pair passed', () => {
  const of = (...outcomes: ('Passed' | 'Failed' | 'Inconclusive')[]) =>
    ['ab', 'ac', 'bc'].map(([from, to], at) => ({ from, to, startedAt: 'then', outcome: outcomes[at]! }));
  assert.deepEqual(findSuspects(of('Passed', 'Failed', 'Failed'), true), ['c']);
  assert.deepEqual(findSuspects(of('Failed', 'Failed', 'Failed'), true), []);
  assert.deepEqual(findSuspects(of('Passed', 'Failed', 'Inconclusive'), true), []);
  assert.deepEqual(findSuspects(of('Passed', 'Passed', 'Failed'), false), ['b']);
  const [passed, failed] = of('Passed', 'Passed', 'Failed').slice(1);
  assert.deepEqual(findSuspects([{ ...passed!, warnings: ['same-node'] }, failed!], false), [], 'no link passed');
  assert.deepEqual(findSuspects([passed!, { ...failed!, startedAt: undefined }], false), [], 'it was never tested');
});

test('a lossy node and one with a small MTU are each named with its own reason, though no pair passed', () => {
  const resultsOf = (lossyReport: (other: string) => object) =>
    ['ab', 'ac', 'bc'].map(([from, to]) => {
      const loss = [from, to].includes('b') ? lossyReport(from === 'b' ? to! : from!) : lost(0);
      const report = { ...GOOD, ...loss, pathMtu: to === 'c' ? 1400 : 1500 };
      return { from, to, startedAt: 'then', ...judge(report, { mode: 'Latency', expect: PROBED }) };
    });
  const both = resultsOf(() => lost(40));
  assert.deepEqual(Object.fromEntries(findReasons(both, true, PROBED)), { b: ['LossTooHigh'], c: ['MtuTooSmall'] });
  assert.partialDeepStrictEqual(both[0], { lossUpPercent: 2, lossDownPercent: 0, pathMtu: 1500 });
  assert.deepEqual(
    findSuspects(
      resultsOf(() => lost(22)),
      true,
      PROBED,
    ),
    ['c'],
    'no loss was sure',
  );
  assert.deepEqual(
    findSuspects(
      resultsOf((other) => lost(other === 'a' ? 40 : 0)),
      true,
      PROBED,
    ),
    ['c'],
    'one link',
  );
});
