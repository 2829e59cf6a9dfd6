import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Registry } from 'prom-client';
import { registerScheduleMetrics } from '../../../operator/schedules/metrics.ts';

test('only what the latest finished run measured has a series, and only while its nodes exist', async () => {
  const conditions = [{ type: 'Complete', status: 'True', lastTransitionTime: '2027-01-01T00:00:00Z' }];
  const runOf = (status: object) => ({ spec: { to: { nodes: {} } }, status: { conditions, ...status } });
  const results = [
    {
      from: 'a',
      to: 'b',
      toGroup: 'zone-b',
      outcome: 'Passed',
      downloadBitsPerSecond: 9,
      idleLatencyMs: 2,
      lossUpPercent: 2,
      lossDownPercent: 0,
      pathMtu: 1450,
      warnings: ['saturated'],
    },
    { from: 'a', to: 'c', outcome: 'Failed', reason: 'Unreachable' },
    { from: 'b', to: 'c', outcome: 'Inconclusive', downloadBitsPerSecond: 1 },
    { from: 'a', to: 'gone', outcome: 'Failed', downloadBitsPerSecond: 2 },
  ];
  const registry = new Registry();
  registerScheduleMetrics(registry, {
    schedules: { all: () => [{ metadata: { namespace: 'n', name: 's' } }] },
    nodes: { get: (key: string) => (key === '/gone' ? undefined : {}) },
    runsOf: () => [
      runOf({ suspects: ['a'] }),
      runOf({ results, suspects: ['c', 'gone'], suspectReasons: { c: ['Unreachable'], gone: ['LossTooHigh'] } }),
      runOf({ conditions: [] }),
    ],
  } as never);
  const series = (await registry.metrics()).match(/^speedfleet_run.*/gm)!;
  assert.deepEqual(
    series.map((line) => line.replace(/speedfleet_run_|namespace="n",schedule="s",?/g, '')),
    [
      'passed{} 0',
      'finished_timestamp_seconds{} 1798761600',
      'suspect{node="c"} 1',
      'suspect_reason{node="c",reason="Unreachable"} 1',
      'download_bits_per_second{from="a",to="zone-b"} 9',
      'latency_seconds{from="a",to="zone-b"} 0.002',
      'loss_up_ratio{from="a",to="zone-b"} 0.02',
      'loss_down_ratio{from="a",to="zone-b"} 0',
      'path_mtu_bytes{from="a",to="zone-b"} 1450',
      'lower_bound{from="a",to="zone-b"} 1',
    ],
  );
});
