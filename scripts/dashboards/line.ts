import type { Dashboard } from '@grafana/grafana-foundation-sdk/dashboard';
import { buildDashboard, UIDS } from './frame.ts';
import { buildGraph, buildStat, buildTable, ZERO_IS_BAD, ZERO_IS_GOOD, type PanelBuilder } from './panels.ts';
import { rate, sumBy } from './queries.ts';

/** Only labels that any Prometheus gives, so that it needs no Kubernetes. */
const ofLine = (name: string, ...matchers: string[]): string =>
  `speedfleet_line_${name}{${['instance=~"$instance"', 'target=~"$target"', ...matchers].join(', ')}}`;

const LINE = 'instance, target';
const LEGEND = '{{instance}} → {{target}}';
const inRange = (name: string, ...matchers: string[]): string => `increase(${ofLine(name, ...matchers)}[$__range])`;

/** A gauge keeps the last result through failed tests, which a graph must not pass off as the line's. */
const whileTestsWork = (name: string): string => `${ofLine(name)} unless ${ofLine('test_failed')} == 1`;

/** Over five minutes, since a few seconds hold too few probes. */
const recent = (name: string, ...matchers: string[]): string => sumBy(LINE, `rate(${ofLine(name, ...matchers)}[5m])`);
const lost = (direction: string): string => recent('probes_lost_total', `direction="${direction}"`);
const SENT = recent('probes_total');

const buildSummary = (): PanelBuilder[][] => [
  [
    buildStat({
      title: 'Line up',
      description: 'Whether probes are answered now, on every chosen line.',
      unit: 'bool_yes_no',
      query: `min(${ofLine('up')})`,
      colors: ZERO_IS_BAD,
    }),
    buildStat({
      title: 'Outages',
      description: 'In the time range, on the line with the most.',
      unit: 'short',
      query: `round(max(${inRange('outages_total')}))`,
      colors: ZERO_IS_GOOD,
    }),
    buildStat({
      title: 'Time down',
      description: 'In the time range, on the line with the most.',
      unit: 's',
      query: `max(${inRange('outage_seconds_total')})`,
      colors: ZERO_IS_GOOD,
    }),
    buildStat({
      title: 'Failed tests',
      description: "In the time range. The monitor's output has the reasons.",
      unit: 'short',
      query: `round(sum(${inRange('tests_total', 'outcome="failed"')}))`,
      colors: ZERO_IS_GOOD,
    }),
  ],
  [
    buildTable({
      title: 'Latest result',
      description: "Each line's latest test that gave a result. The monitor's output explains its warnings.",
      unit: 'short',
      columns: [
        { name: 'Download', query: sumBy(LINE, ofLine('download_bits_per_second')), unit: 'bps' },
        { name: 'Upload', query: sumBy(LINE, ofLine('upload_bits_per_second')), unit: 'bps' },
        { name: 'Age', query: `time() - ${sumBy(LINE, ofLine('test_timestamp_seconds'))}`, unit: 's' },
        { name: 'Warnings', query: sumBy(LINE, ofLine('test_warnings')) },
        { name: 'Thresholds missed', query: sumBy(LINE, ofLine('threshold_missed')) },
      ],
    }),
  ],
];

const buildProbes = (): PanelBuilder[][] => [
  [
    buildGraph({
      title: 'Share of the time down',
      description: 'An outage shows here even if it began and ended between two scrapes.',
      unit: 'percentunit',
      queries: {
        [LEGEND]: `clamp_max(${rate(ofLine('outage_seconds_total'))}, 1)`,
        [`${LEGEND}, server refusing`]: `1 - avg_over_time(${ofLine('server_up')}[$__rate_interval])`,
      },
    }).axisSoftMax(0.1),
  ],
  [
    buildGraph({
      title: 'Loss',
      description: 'Of the probes between tests and outages, over five minutes. Over TCP the direction is not known.',
      unit: 'percentunit',
      queries: {
        [`${LEGEND}, up`]: `${lost('up')} / (${SENT} > 0)`,
        [`${LEGEND}, down`]: `${lost('down')} / (${SENT} - ${lost('up')} > 0)`,
        [`${LEGEND}, either way`]: `${lost('unknown')} / (${SENT} > 0)`,
      },
    }).axisSoftMax(0.05),
    buildGraph({
      title: 'Latency',
      description: 'The median round trip of the probes, and of the latest test under its load.',
      unit: 's',
      queries: {
        [LEGEND]: ofLine('latency_seconds'),
        [`${LEGEND}, under load`]: whileTestsWork('loaded_latency_seconds'),
      },
    }),
  ],
];

const buildRate = (title: 'Download' | 'Upload'): PanelBuilder =>
  buildGraph({
    title,
    description: "Each test's rate, until the next test. A failed test leaves a gap.",
    unit: 'bps',
    queries: { [LEGEND]: whileTestsWork(`${title.toLowerCase()}_bits_per_second`) },
  });

export const buildLineDashboard = (): Dashboard =>
  buildDashboard({
    uid: UIDS.line,
    title: 'Speedfleet / Line',
    description: 'Outages, loss, latency and speed, as speedfleet monitor sees them.',
    subject: 'lines',
    sections: {
      Summary: buildSummary(),
      'Between tests': buildProbes(),
      Tests: [[buildRate('Download'), buildRate('Upload')]],
    },
  });
