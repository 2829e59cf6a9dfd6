import { readdirSync } from 'node:fs';
import { Counter, Gauge, Registry, type Histogram } from 'prom-client';
import { orNothing } from './errors.ts';

/** A counter that mirrors a running total kept elsewhere, and never steps back when that total is corrected. */
export function mirrorCounter<Label extends string>(
  registry: Registry,
  metric: { name: string; help: string; labelNames?: Label[] },
  read: () => Iterable<[Partial<Record<Label, string>>, number]>,
): void {
  const reported = new Map<string, number>();
  new Counter<Label>({
    ...metric,
    registers: [registry],
    collect() {
      for (const [labels, total] of read()) {
        const key = JSON.stringify(labels);
        const before = reported.get(key) ?? 0;
        reported.set(key, Math.max(before, total));
        this.inc(labels, Math.max(0, total - before));
      }
    },
  });
}

export interface HistogramSeries {
  labels: Record<string, string>;
  bounds: number[];
  /** For each upper bound, and last for what is above them all. Each counts only its own. */
  counts: number[];
  sum: number;
}

/** A histogram whose counts are kept elsewhere. prom-client's own takes only single observations. */
export function mirrorHistogram(
  registry: Registry,
  metric: { name: string; help: string; labelNames: string[] },
  read: () => HistogramSeries[],
): void {
  const valuesOf = ({ labels, bounds, counts, sum }: HistogramSeries): object[] => {
    let count = 0;
    const buckets = counts.map((own, at) => ({
      metricName: `${metric.name}_bucket`,
      labels: { le: bounds[at] ?? '+Inf', ...labels },
      value: (count += own),
    }));
    return [
      ...buckets,
      { metricName: `${metric.name}_sum`, labels, value: sum },
      { metricName: `${metric.name}_count`, labels, value: count },
    ];
  };
  const described = { ...metric, type: 'histogram', aggregator: 'sum' };
  const get = (): Promise<object> => Promise.resolve({ ...described, values: read().flatMap(valuesOf) });
  registry.registerMetric({ ...described, get } as unknown as Histogram);
}

/** A gauge that is read when it is scraped. Series that `read` no longer gives go away. */
export function liveGauge<Label extends string>(
  registry: Registry,
  metric: { name: string; help: string; labelNames?: Label[] },
  read: () => number | Iterable<[Partial<Record<Label, string>>, number]>,
): void {
  new Gauge<Label>({
    ...metric,
    registers: [registry],
    collect() {
      const values = read();
      this.reset();
      if (typeof values === 'number') this.set(values);
      else for (const [labels, value] of values) this.set(labels, value);
    },
  });
}

/**
 * A registry with the figures that every process gives. prom-client's default set is left out: its event-loop probe
 * wakes an idle process 100 times a second, and some of its names fail `promtool check metrics`.
 */
export function createRegistry(
  component: string,
  version: string,
  busySeconds = (): number[] => [performance.eventLoopUtilization().active / 1000],
): Registry {
  const registry = new Registry();
  const busy = { seconds: 0, before: [] as number[] };
  liveGauge(
    registry,
    {
      name: 'speedfleet_build_info',
      help: 'Always 1; the labels say what runs.',
      labelNames: ['component', 'version'],
    },
    () => [[{ component, version }, 1]],
  );
  mirrorCounter(registry, { name: 'process_cpu_seconds_total', help: 'CPU time used, user and system.' }, () => {
    const { user, system } = process.cpuUsage();
    return [[{}, (user + system) / 1e6]];
  });
  mirrorCounter(
    registry,
    {
      name: 'speedfleet_event_loop_busy_seconds_total',
      help: 'Time in which the event loop was not waiting. With several threads, of the busiest between two scrapes.',
    },
    () => {
      const now = busySeconds();
      busy.seconds += Math.max(...now.map((seconds, thread) => seconds - (busy.before[thread] ?? 0)));
      busy.before = now;
      return [[{}, busy.seconds]];
    },
  );
  liveGauge(registry, { name: 'process_resident_memory_bytes', help: 'Resident memory.' }, () =>
    orNaN(() => process.memoryUsage.rss()),
  );
  liveGauge(
    registry,
    { name: 'process_start_time_seconds', help: 'When the process started, in Unix time.' },
    () => performance.timeOrigin / 1000,
  );
  if (process.platform === 'linux') {
    liveGauge(registry, { name: 'process_open_fds', help: 'Open file descriptors (Linux only).' }, () =>
      orNaN(() => readdirSync('/proc/self/fd').length),
    );
  }
  return registry;
}

/** Reading /proc takes a descriptor, and the other metrics matter most just when there is none to spare. */
function orNaN(read: () => number): number {
  return orNothing(read) ?? NaN;
}
