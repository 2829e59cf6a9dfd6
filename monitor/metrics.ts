/** The monitor's metrics, read from its state at each scrape. A figure that is not known has no series. */
import type { Registry } from 'prom-client';
import type { Expectations } from '../client/expectations.ts';
import { doubtsRate } from '../client/measure/warnings.ts';
import { createRegistry, liveGauge, mirrorCounter } from '../runtime/metrics.ts';
import { readVersion } from '../runtime/version.ts';
import type { Monitor, Watch } from './monitor.ts';

type Value = number | boolean | undefined;

const inSeconds = (ms: number | undefined): Value => ms && ms / 1000;

export function createMetrics({ watches, time }: Pick<Monitor, 'watches' | 'time'>, expect: Expectations): Registry {
  const registry = createRegistry('monitor', readVersion());
  /** With a `label`, `read` gives a value for each of that label's. */
  const defining =
    (register: typeof mirrorCounter) =>
    (name: string, help: string, read: (watch: Watch) => Value | Record<string, Value>, label?: string): void => {
      const seriesOf = (watch: Watch): [Record<string, string>, number][] => {
        const found = read(watch);
        return Object.entries(typeof found === 'object' ? found : { '': found }).flatMap(([key, value]) =>
          value === undefined ? [] : [[{ target: watch.target.name, ...(label && { [label]: key }) }, Number(value)]],
        );
      };
      const labelNames = label ? ['target', label] : ['target'];
      register(registry, { name: `speedfleet_line_${name}`, help, labelNames }, () => watches.flatMap(seriesOf));
    };
  const [gauge, counter] = [defining(liveGauge), defining(mirrorCounter)];

  gauge(
    'up',
    '0 during an outage, else 1. Absent until that is known, at the start and after a sleep.',
    ({ line }) => line.isUp,
  );
  counter(
    'outages_total',
    'Outages, with one that is going on.',
    ({ line }) => line.outages.readTotals(time.nowMs()).count,
  );
  counter('outage_seconds_total', 'Their length.', ({ line }) => line.outages.readTotals(time.nowMs()).ms / 1000);
  gauge(
    'server_up',
    '0 while the server refuses connections, else 1. Absent unless the line is up.',
    ({ line }) => line.isServerUp,
  );
  counter(
    'probes_total',
    'Probes whose fate is known, without those sent during an outage or a test.',
    ({ line }) => line.counts.sent,
  );
  counter(
    'probes_lost_total',
    'Those of them that were lost: up, towards the server; down; or, over TCP, unknown.',
    ({ line }) => line.counts.lost,
    'direction',
  );
  gauge('latency_seconds', 'The median round trip of the latest 25 probes.', ({ line }) => inSeconds(line.latencyMs));

  counter('tests_total', 'Tests: passed, missed (a threshold) or failed.', ({ tests }) => tests, 'outcome');
  gauge(
    'test_failed',
    '1 if the latest test gave no result, else 0.',
    ({ latestOutcome }) => latestOutcome && latestOutcome === 'failed',
  );
  gauge(
    'test_timestamp_seconds',
    'When the latest test that gave a result ended.',
    ({ latest }) => latest && time.unixMsOf(latest.endedAtMs) / 1000,
  );
  gauge(
    'download_bits_per_second',
    'The download of that test.',
    ({ latest }) => latest?.result.download.bitsPerSecond,
  );
  gauge('upload_bits_per_second', 'Its upload.', ({ latest }) => latest?.result.upload.bitsPerSecond);
  gauge('loaded_latency_seconds', 'Its median round trip under load, in the worse direction.', ({ latest }) =>
    inSeconds(latest?.result.latency.loadedMs),
  );
  gauge(
    'test_warnings',
    'Its warnings, but for no-udp. With any, its figures are in doubt.',
    ({ latest }) => latest?.result.warnings.filter(({ code }) => doubtsRate(code)).length,
  );
  gauge(
    'threshold_missed',
    '1 if it missed this threshold, or could not tell; else 0. Only for those that are set.',
    ({ latest }) =>
      latest &&
      Object.fromEntries(
        Object.keys(expect).map((name) => [name, latest.misses.some((miss) => miss.expectation === name)]),
      ),
    'threshold',
  );

  gauge(
    'share_backlog',
    'Results and outages that wait for the server. Only with --share.',
    ({ sharer }) => sharer?.backlog,
  );
  counter(
    'shares_total',
    'Those that no longer wait: stored, refused for good, or dropped as too many or too old.',
    ({ sharer }) => sharer?.counts,
    'outcome',
  );
  return registry;
}
