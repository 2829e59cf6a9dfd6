import type { Dashboard } from '@grafana/grafana-foundation-sdk/dashboard';
import { LOSS_LEVELS } from '../../wire/loss.ts';
import { buildDashboard, buildLink, UIDS } from './frame.ts';
import {
  buildGraph,
  buildMatrix,
  buildStat,
  buildTable,
  ZERO_IS_BAD,
  ZERO_IS_GOOD,
  type PanelBuilder,
} from './panels.ts';

const ofRun = (name: string, ...matchers: string[]): string =>
  `speedfleet_run_${name}{${['namespace=~"$namespace"', 'schedule=~"$schedule"', ...matchers].join(', ')}}`;

/** Every operator replica reports the same. */
const perPair = (name: string): string => `max by (from, to) (${ofRun(name)})`;

const FIGURES = [
  {
    title: 'Download',
    metric: 'download_bits_per_second',
    unit: 'bps',
    what: 'The rate from the server to the client',
  },
  { title: 'Upload', metric: 'upload_bits_per_second', unit: 'bps', what: 'The rate from the client to the server' },
  { title: 'Latency', metric: 'latency_seconds', unit: 's', what: 'The median round trip on the idle link' },
  {
    title: 'Latency under load',
    metric: 'loaded_latency_seconds',
    unit: 's',
    what: 'The median round trip under load',
  },
  { title: 'Loss up', metric: 'loss_up_ratio', unit: 'percentunit', what: 'Loss from the client to the server' },
  { title: 'Loss down', metric: 'loss_down_ratio', unit: 'percentunit', what: 'Loss from the server to the client' },
  { title: 'Path MTU', metric: 'path_mtu_bytes', unit: 'none', what: 'The largest packet that passed, in bytes' },
] as const;

const inLines = (panels: PanelBuilder[]): PanelBuilder[][] => [panels.slice(0, 2), panels.slice(2, 4), panels.slice(4)];

const buildVerdict = (): PanelBuilder[][] => [
  [
    buildStat({
      title: 'Passed',
      description: 'Whether every pair of the latest finished run passed.',
      unit: 'bool_yes_no',
      query: `max(${ofRun('passed')})`,
      colors: ZERO_IS_BAD,
    }),
    buildStat({
      title: 'Age',
      description: 'Time since that run finished.',
      unit: 's',
      query: `time() - max(${ofRun('finished_timestamp_seconds')})`,
    }),
    buildStat({
      title: 'Failed pairs',
      description: 'Pairs that missed an expectation, or could not connect.',
      unit: 'short',
      query: `max(${ofRun('pairs', 'outcome="failed"')})`,
      colors: ZERO_IS_GOOD,
    }),
    buildStat({
      title: 'Inconclusive pairs',
      description: 'Pairs that gave no verdict on the link. They have no figures here.',
      unit: 'short',
      query: `max(${ofRun('pairs', 'outcome="inconclusive"')})`,
      colors: ZERO_IS_GOOD,
    }),
  ],
  [
    buildTable({
      title: 'Suspects',
      description: 'Nodes that the failed pairs point to, and why.',
      unit: 'bool_yes_no',
      whenEmpty: 'None',
      columns: [
        {
          name: 'Suspect',
          query: `max by (node, reason) (${ofRun('suspect_reason')} or ignoring (reason) ${ofRun('suspect')})`,
        },
      ],
    }),
    buildTable({
      title: 'Rates that are only a lower bound',
      description: 'Pairs in which a CPU or a proxy set the pace, so that the link may be faster than the rates below.',
      unit: 'bool_yes_no',
      columns: [{ name: 'Lower bound', query: `sort_desc(${perPair('lower_bound')})` }],
    }),
  ],
];

export const buildRunsDashboard = (): Dashboard =>
  buildDashboard({
    uid: UIDS.runs,
    title: 'Speedfleet / Runs',
    description: "One schedule's latest run, pair by pair, and the runs before it.",
    subject: 'schedule',
    link: buildLink('Fleet', `/d/${UIDS.fleet}?var-datasource=\${datasource}`),
    sections: {
      Verdict: buildVerdict(),
      'Latest run': inLines(
        FIGURES.map(({ title, metric, unit, what }) =>
          buildMatrix({
            title,
            unit,
            description: `${what}. Rows are clients, and columns are servers.`,
            query: perPair(metric),
            good: unit === 'bps' || metric === 'path_mtu_bytes' ? 'high' : 'low',
          }),
        ),
      ),
      History: inLines(
        FIGURES.map(({ title, metric, unit, what }) => {
          const graph = buildGraph({
            title: `${title} over time`,
            unit,
            description: `${what}, for each pair.`,
            queries: { '{{from}} → {{to}}': perPair(metric) },
          });
          // On an axis up to 100%, a loss that breaks calls would not show.
          return unit === 'percentunit' ? graph.axisSoftMax(LOSS_LEVELS.poor) : graph;
        }),
      ),
    },
  });
