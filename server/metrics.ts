/** The server's metrics. Every series starts at zero, so that the first event shows in a rate. */
import type { Registry } from 'prom-client';
import { liveGauge, mirrorCounter, mirrorHistogram } from '../runtime/metrics.ts';
import type { ServerContext } from './context.ts';
import { CELLS, type Counters, type HistogramCells, type SeriesCells } from './transfer/counters.ts';

type Labels = Record<string, string>;

export function registerTransferMetrics(registry: Registry, counters: Counters): void {
  const series = Object.values(CELLS.series).flatMap((byDirection) => Object.values(byDirection));
  const counter = (name: string, help: string, cells: [Labels, number][]): void =>
    mirrorCounter(registry, { name, help, labelNames: Object.keys(cells[0]?.[0] ?? {}) }, () =>
      cells.map(([labels, cell]) => [labels, counters.total(cell)]),
    );
  const histogram = (name: string, help: string, all: [Labels, HistogramCells][]): void =>
    mirrorHistogram(registry, { name, help, labelNames: Object.keys(all[0]?.[0] ?? {}) }, () =>
      all.map(([labels, cells]) => ({ labels, bounds: cells.bounds, ...counters.totals(cells) })),
    );
  const labelled = <T>(label: string, cells: Record<string, T>, more?: Labels): [Labels, T][] =>
    Object.entries(cells).map(([value, cell]) => [{ ...more, [label]: value }, cell]);
  const ofEach = <Key extends keyof SeriesCells>(key: Key): [Labels, SeriesCells[Key]][] =>
    series.map((each) => [each.labels, each[key]]);

  counter(
    'speedfleet_transfers_total',
    'Transfers that ended.',
    series.flatMap(({ labels, outcomes }) => labelled('outcome', outcomes, labels)),
  );
  counter('speedfleet_transferred_bytes_total', 'Payload bytes moved.', ofEach('bytes'));
  counter(
    'speedfleet_refused_total',
    'Connections and requests that were turned away.',
    labelled('reason', CELLS.refused),
  );
  counter(
    'speedfleet_bottlenecked_transfers_total',
    'Transfers of 256 KiB or more whose pace the server set.',
    series.flatMap(({ labels, bottlenecks }) => labelled('cause', bottlenecks, labels)),
  );
  histogram(
    'speedfleet_transfer_rate_bytes_per_second',
    'Rate of each transfer of 256 KiB or more. A test with several streams is several transfers.',
    ofEach('rate'),
  );
  histogram(
    'speedfleet_transfer_duration_seconds',
    'Duration of each transfer of 256 KiB or more.',
    ofEach('duration'),
  );
  histogram(
    'speedfleet_client_rtt_seconds',
    "The kernel's least round trip to the peer, for each transfer of 256 KiB or more.",
    labelled('protocol', CELLS.rtt),
  );
}

export function registerCapacityMetrics(registry: Registry, context: ServerContext, busySeconds: () => number[]): void {
  const { settings, admission, load } = context;
  const gauge = (name: string, help: string, read: () => number): void => liveGauge(registry, { name, help }, read);
  gauge('speedfleet_open_connections', 'Connections that hold a slot.', () => admission.open);
  gauge(
    'speedfleet_max_connections',
    'The max_sockets setting, or less if open files are limited.',
    () => settings.max_sockets,
  );
  gauge(
    'speedfleet_known_clients',
    'Clients that are connected, or remembered for a limit.',
    () => admission.knownClients,
  );
  gauge(
    'speedfleet_quota_used_bytes',
    "Payload moved since midnight UTC. While a quota is set, other replicas' counts too: do not sum it.",
    () => admission.bytesToday,
  );
  gauge('speedfleet_quota_limit_bytes', 'The daily_bytes setting; 0 when it is off.', () =>
    settings.daily_bytes === 'off' ? 0 : settings.daily_bytes,
  );
  gauge('speedfleet_linked_peers', 'Other replicas that this one has a link to.', () => context.peers?.count ?? 0);
  mirrorCounter(
    registry,
    { name: 'speedfleet_cpu_throttled_seconds_total', help: 'Time for which a CPU limit held the server back.' },
    () => [[{}, load.throttledSeconds()]],
  );
  gauge('speedfleet_threads', 'Threads that move payload.', () => busySeconds().length);
  mirrorCounter(
    registry,
    {
      name: 'speedfleet_thread_busy_seconds_total',
      help: 'Time in which each of them was not waiting. Thread 0 also accepts connections, and serves iperf3.',
      labelNames: ['thread'],
    },
    () => busySeconds().map((seconds, thread) => [{ thread: String(thread) }, seconds]),
  );
}
