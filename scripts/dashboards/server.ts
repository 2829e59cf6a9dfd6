import type { Dashboard } from '@grafana/grafana-foundation-sdk/dashboard';
import { buildDashboard, buildLink, UIDS } from './frame.ts';
import { buildGraph, buildStat, NEAR_FULL_IS_BAD, ZERO_IS_BAD, type PanelBuilder } from './panels.ts';
import { BITS_PER_SECOND, BOTTLENECKED, chosen, EVENT_LOOP_LOAD, QUOTA_SHARE, rate, READY, sumBy } from './queries.ts';
import { buildBottleneckShare, buildRefusals } from './shared-panels.ts';

const perPod = (query: string): Record<string, string> => ({ '{{pod}}': sumBy('pod', query) });

function percentiles(buckets: string, factor = ''): Record<string, string> {
  const at = (share: number): string => `${factor}histogram_quantile(${share}, ${sumBy('le', rate(buckets))})`;
  return { p10: at(0.1), median: at(0.5), p90: at(0.9) };
}

const buildOverview = (): PanelBuilder[][] => [
  [
    buildStat({
      title: 'Ready',
      description: 'The resource’s Ready condition. `kubectl describe` gives the reason.',
      unit: 'bool_yes_no',
      query: READY,
      colors: ZERO_IS_BAD,
    }),
    buildStat({
      title: 'Ready pods',
      description: 'Pods that take tests.',
      unit: 'short',
      query: `max(${chosen('speedfleet_server_ready_replicas')})`,
      colors: ZERO_IS_BAD,
    }),
    buildStat({
      title: 'Registration ends in',
      description: 'Time until the directory drops the entry, unless it is renewed first.',
      unit: 's',
      whenEmpty: 'Not registered',
      query: `max(${chosen('speedfleet_server_registration_expiry_timestamp_seconds')}) - time()`,
    }),
    buildStat({
      title: 'Data moved',
      description: 'Test data in the time range, both directions together.',
      unit: 'decbytes',
      query: `sum(increase(${chosen('speedfleet_transferred_bytes_total')}[$__range]))`,
    }),
    buildStat({
      title: 'Quota used',
      description: 'Share of `limits.dailyBytes` used today (UTC) by the pod that has used most.',
      unit: 'percentunit',
      whenEmpty: 'No quota',
      query: `max(${QUOTA_SHARE})`,
      colors: NEAR_FULL_IS_BAD,
    }),
    buildBottleneckShare(),
  ],
];

const buildSpeed = (title: string, direction: string): PanelBuilder =>
  buildGraph({
    title,
    description: `Speed of single ${direction}s of 256 KiB or more, as the server saw it. A client that opens several connections gets their sum.`,
    unit: 'bps',
    queries: percentiles(
      chosen('speedfleet_transfer_rate_bytes_per_second_bucket', `direction="${direction}"`),
      '8 * ',
    ),
  });

const buildClients = (): PanelBuilder[][] => [
  [
    buildSpeed('Download speed', 'download'),
    buildSpeed('Upload speed', 'upload'),
    buildGraph({
      title: 'Round-trip time',
      description: 'Round-trip time to clients, taken from transfers of 256 KiB or more.',
      unit: 's',
      queries: percentiles(chosen('speedfleet_client_rtt_seconds_bucket')),
    }),
  ],
];

const buildTraffic = (): PanelBuilder[][] => [
  [
    buildGraph({
      title: 'Traffic',
      description: 'Directions are the client’s: a download leaves the server.',
      unit: 'bps',
      queries: { '{{protocol}} {{direction}}': sumBy('protocol, direction', BITS_PER_SECOND) },
    }),
    buildGraph({
      title: 'Transfers by outcome',
      description: 'client_closed is a client that ended its own test, which is not an error.',
      unit: 'cps',
      queries: { '{{outcome}}': sumBy('outcome', rate(chosen('speedfleet_transfers_total'))) },
    }),
    buildRefusals(),
  ],
];

const buildBottlenecks = (): PanelBuilder[][] => [
  [
    buildGraph({
      title: 'Transfers held back by the server',
      description:
        'Transfers during which the server was saturated or CPU-throttled. Each has `bottleneck` in its log line.',
      unit: 'cps',
      queries: { '{{cause}}': sumBy('cause', BOTTLENECKED) },
    }),
    buildGraph({
      title: 'Event-loop load',
      description: 'Share of time in which the event loop was busy. Near 100% the pod is saturated: add replicas.',
      unit: 'percentunit',
      queries: perPod(EVENT_LOOP_LOAD),
    }),
    buildGraph({
      title: 'CPU throttling',
      description:
        'Time held back by a CPU limit, which clients see as a slow link. Remove the limit from `pod.resources`.',
      unit: 'percentunit',
      queries: perPod(rate(chosen('speedfleet_cpu_throttled_seconds_total'))),
    }),
  ],
];

const buildLimits = (): PanelBuilder[][] => [
  [
    buildGraph({
      title: 'Connections',
      description: 'Open connections of each pod, against the limit at which a pod refuses more.',
      unit: 'short',
      queries: {
        ...perPod(chosen('speedfleet_open_connections')),
        limit: `min(${chosen('speedfleet_max_connections')})`,
      },
    }),
    buildGraph({
      title: 'Daily quota',
      description: 'Bytes moved today (UTC), against `limits.dailyBytes`. With a quota, each pod counts those of all.',
      unit: 'decbytes',
      queries: {
        ...perPod(chosen('speedfleet_quota_used_bytes')),
        limit: `min(${chosen('speedfleet_quota_limit_bytes')} > 0)`,
      },
    }),
    buildGraph({
      title: 'CPU',
      description: 'CPU time, user and system. 100% is one core.',
      unit: 'percentunit',
      queries: perPod(rate(chosen('process_cpu_seconds_total'))),
    }),
    buildGraph({
      title: 'Memory',
      description: 'Resident memory, which leaves out the kernel’s socket buffers.',
      unit: 'bytes',
      queries: perPod(chosen('process_resident_memory_bytes')),
    }),
  ],
];

const buildResults = (): PanelBuilder[][] => [
  [
    buildGraph({
      title: 'Results',
      description: 'Requests to store a result, by outcome. Any but "stored" left its client without a link.',
      unit: 'cps',
      whenEmpty: 'Results are off',
      queries: { '{{outcome}}': sumBy('outcome', rate(chosen('speedfleet_results_saves_total'))) },
    }),
    buildGraph({
      title: 'Database works',
      description: "Whether each pod's last write to the results database worked.",
      unit: 'bool_yes_no',
      whenEmpty: 'Results are off',
      queries: perPod(chosen('speedfleet_results_database_up')),
    }),
    buildGraph({
      title: 'Results stored',
      description: 'Results in the database, against the count at which no more are stored.',
      unit: 'short',
      whenEmpty: 'Results are off',
      queries: {
        stored: `max(${chosen('speedfleet_results_stored')})`,
        limit: `min(${chosen('speedfleet_results_limit')})`,
      },
    }),
  ],
];

export const buildServerDashboard = (): Dashboard =>
  buildDashboard({
    uid: UIDS.server,
    title: 'Speedfleet / Server',
    description: 'What the clients of one server get, and how near it is to its limits.',
    subject: 'server',
    link: buildLink('Fleet', `/d/${UIDS.fleet}?var-datasource=\${datasource}`),
    sections: {
      Overview: buildOverview(),
      Traffic: buildTraffic(),
      'What clients get': buildClients(),
      'When the server was the bottleneck': buildBottlenecks(),
      'Limits and resources': buildLimits(),
      'Stored results': buildResults(),
    },
  });
