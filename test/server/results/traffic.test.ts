import assert from 'node:assert/strict';
import { test } from 'node:test';
import { NO_FIGURES, type Content } from '../../../results/result.ts';
import { TRAFFIC } from '../../../server/results/limits.ts';
import { contentOf } from '../../../server/results/timed-result.ts';
import { confirm } from '../../../server/results/traffic/confirm.ts';
import { RecentTraffic } from '../../../server/results/traffic/recent.ts';
import type { Sample } from '../../../server/transfer/sampler.ts';
import { fc } from '../../support/fuzz.ts';

/** A download with one of these rates in each second, in Mbit/s, as two threads would tell of it. */
const samplesOf = (rates: number[], client = 'a'): Sample[] =>
  rates.flatMap((mbps, second) =>
    [0, 500, 0, 500].map((atMs) => ({
      client,
      direction: 'download' as const,
      fromMs: 1000 * second + atMs,
      toMs: 1000 * second + atMs + 500,
      bytes: (mbps * 1e6) / 32,
    })),
  );
const mean = (rates: number[]) => rates.reduce((sum, rate) => sum + rate) / rates.length;
const claim = (mbps: number, seconds?: number): Content => ({
  ...NO_FIGURES,
  source: 'page',
  reference: null,
  extra: null,
  warnings: [],
  downloadBitsPerSecond: mbps * 1e6,
  details: { download: { seconds } },
});

test("the true mean after any warm-up is confirmed on any line, and a rate beyond the line's range never", () => {
  const line = fc.array(fc.oneof(fc.constant(0), fc.integer({ min: 1, max: 1000 })), { minLength: 8, maxLength: 45 });
  fc.assert(
    fc.property(line, fc.nat(4), (rates, omitted) => {
      const [samples, measured] = [samplesOf(rates), rates.slice(omitted)];
      fc.pre(mean(measured) > 0);
      const confirmation = confirm(claim(mean(measured), measured.length), samples);
      assert.ok(confirmation);
      assert.equal(confirm(claim(mean(measured), measured.length), samples, confirmation), undefined);
      assert.equal(confirm(claim(1.2 * Math.max(...rates) + 0.2, 0.001), samples), undefined);
      if (Math.min(...rates) > 0) assert.equal(confirm(claim(0.8 * Math.min(...rates)), samples), undefined);
    }),
  );
});

test('a few bytes, a test of another length and no rate at all confirm nothing', () => {
  assert.equal(confirm(claim(8), [{ client: 'a', direction: 'download', fromMs: 0, toMs: 1, bytes: 1000 }]), undefined);
  assert.equal(confirm(claim(100, 10), samplesOf([100])), undefined);
  assert.equal(confirm({ ...claim(0), downloadBitsPerSecond: null }, samplesOf([100, 100])), undefined);
});

test('an outage before the first request arrived counts, if the client names it', () => {
  const [samples, stalled] = [
    samplesOf([100, 100, 100, 100, 100]),
    { download: { seconds: 10, longestStallMs: 5000 } },
  ];
  assert.equal(confirm(claim(50, 10), samples), undefined);
  assert.ok(confirm({ ...claim(50), details: stalled }, samples));
});

test('of a test that failed before it had a rate, its start is confirmed, once', () => {
  const failed = { ...claim(0), downloadBitsPerSecond: null, failure: { reason: 'silent' } };
  const confirmation = confirm(failed, samplesOf([1]));
  assert.deepEqual(
    [confirmation, confirm(failed, samplesOf([1]), confirmation), confirm(failed, [])],
    [{ download: 1000 }, undefined, undefined],
  );
});

test('a test that the server timed names a burst, a swing and an outage, and no steady line', () => {
  const warningsOf = (rates: number[]) => {
    const download = {
      bytes: (mean(rates) * rates.length * 1e6) / 8,
      fromMs: 0,
      toMs: 1000 * rates.length,
      rttMs: 20,
      warnings: [],
    };
    return contentOf({ source: 'router', address: '', labels: {}, download }, samplesOf(rates)).warnings;
  };
  assert.deepEqual(warningsOf([70, 101, 98, 103, 95, 100, 99, 102, 100, 100]), []);
  assert.deepEqual(warningsOf([130, 50, 50, 50, 50, 50, 50, 50, 50, 50]), ['varying']);
  assert.deepEqual(warningsOf([100, 100, 30, 30, 100, 100, 30, 30, 100, 100]), ['varying']);
  assert.deepEqual(warningsOf([100, 100, 100, 0, 0, 100, 100, 100, 100, 100]), ['varying', 'stalled']);
});

test('what is remembered is bounded in time and in number', () => {
  const traffic = new RecentTraffic();
  const clients = Array.from({ length: TRAFFIC.maxSamples / 4 + 1 }, (_, at) => String(at));
  for (const client of clients) traffic.add(samplesOf([1], client), 1000);
  assert.deepEqual(
    [traffic.of('0', 1000).length, traffic.of('1', 1000).length, traffic.of('1', 1000 + TRAFFIC.keptMs).length],
    [0, 4, 0],
  );
  traffic.add(samplesOf(Array(TRAFFIC.maxSamplesOfClient).fill(1)), 1000);
  assert.equal(traffic.of('a', 1000).length, TRAFFIC.maxSamplesOfClient);
});
