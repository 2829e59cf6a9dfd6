/** The reports' page. */
import { greatest } from '../../client/measure/statistics.ts';
import type { Grouping, Report, ReportQuery } from '../../results/report.ts';
import { DAY_MS, type TimeZone } from '../../runtime/time-zone.ts';
import { REPORT } from '../limits.ts';
import type { Query } from '../query.ts';
import { csvLinks, filtersOf, optionsOf } from './search.ts';
import { counted, lengthText, msText, rateText, shareText } from './words.ts';

const GROUP_NAMES: Record<Grouping, string> = { day: 'Day', hour: 'Hour of day', server: 'Server', network: 'Network' };

/** To the results behind a row, where a search can name them. */
function linkOf(query: Query, { by, filter }: ReportQuery, group: string, zone: TimeZone): string | undefined {
  if (by === 'hour') return undefined;
  const dayMs = Date.parse(group);
  const [fromMs, toMs] = by === 'day' ? [zone.instantOf(dayMs), zone.instantOf(dayMs + DAY_MS)] : [-Infinity, Infinity];
  return query.link('/', {
    by: undefined,
    since: new Date(Math.max(filter.sinceMs, fromMs)).toISOString(),
    until: new Date(Math.min(filter.untilMs, toMs)).toISOString(),
    ...(by !== 'day' && { [by === 'server' ? 'server' : 'address']: group }),
  });
}

export function buildReportView(
  query: Query,
  asked: ReportQuery,
  { rows, isCut }: Report,
  servers: string[],
  zone: TimeZone,
): { title: string } & Record<string, unknown> {
  const shown = rows.slice(0, REPORT.shownRows);
  const fastest = greatest(shown.map((row) => row.downloadMedianBitsPerSecond ?? 0));
  const total = rows.reduce((sum, { count }) => sum + count, 0);
  return {
    title: 'Reports',
    zone: zone.name,
    groupings: optionsOf(Object.entries(GROUP_NAMES), asked.by),
    groupName: GROUP_NAMES[asked.by],
    filters: filtersOf(query, asked.filter, servers, zone, '/reports'),
    total: `${isCut ? 'Over ' : ''}${counted(total, 'result')}`,
    notes:
      shown.length < rows.length ? [`These are the ${shown.length} with the most results. The CSV file has more.`] : [],
    rows: shown.map((row) => ({
      group: row.group ?? 'No address',
      href: row.group !== null && linkOf(query, asked, row.group, zone),
      counts: [row.count, row.failed, row.withWarnings, row.unconfirmed].map((count) => count.toLocaleString('en')),
      bar: fastest > 0 ? ((row.downloadMedianBitsPerSecond ?? 0) / fastest).toFixed(3) : '0',
      rates: [
        row.downloadMedianBitsPerSecond,
        row.downloadP10BitsPerSecond,
        row.uploadMedianBitsPerSecond,
        row.uploadP10BitsPerSecond,
      ].map(rateText),
      latency: msText(row.idleLatencyMedianMs),
      lossy:
        row.withLossFigure === 0
          ? shareText(null)
          : `${row.lossy.toLocaleString('en')} of ${row.withLossFigure.toLocaleString('en')}`,
      outages: row.outages ? row.outages.toLocaleString('en') : shareText(null),
      downTime: row.outages ? lengthText(row.outageSeconds, Boolean(row.partialOutages)) : '',
      underPlan:
        row.underPlanShare === null
          ? shareText(null)
          : `${(100 * row.underPlanShare).toFixed(1)}% of ${row.withPlan.toLocaleString('en')}`,
    })),
    csv: csvLinks(query, '/report.csv'),
  };
}
