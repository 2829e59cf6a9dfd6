/** A subscriber's results over time, against their plan. */
import { median, steps } from '../../client/measure/statistics.ts';
import { DIRECTIONS, type Direction } from '../../client/measure/transport.ts';
import { isUnderPlan, shareOfPlan, type StoredResult } from '../../results/result.ts';
import { DAY_MS, HOUR_MS, type TimeZone } from '../../runtime/time-zone.ts';
import { PAGE_SIZE } from '../limits.ts';
import { cursorOf, type Query } from '../query.ts';
import type { Found } from '../records.ts';
import { buildChart, type ChartInput, type Point } from './chart.ts';
import { flagsFor } from './findings.ts';
import { csvLinks, rowsOf } from './search.ts';
import { counted, DIRECTION_NAMES, planText, rateText } from './words.ts';

const timeOf = ({ storedAt }: StoredResult): number => Date.parse(storedAt);

/** `results` are the oldest first. */
function chartOf(results: StoredResult[], direction: Direction, zone: TimeZone): object {
  const [firstMs, lastMs] = [timeOf(results[0]!), timeOf(results.at(-1)!)];
  const marginMs = Math.max(HOUR_MS / 6, (lastMs - firstMs) / 40);
  const xRange: [number, number] = [firstMs - marginMs, lastMs + marginMs];
  const plans = results.flatMap((result): Point[] => {
    const sold = result.plan?.[`${direction}BitsPerSecond`];
    return sold === undefined ? [] : [[timeOf(result), sold / 1e6]];
  });
  // A plan holds until another is named.
  const planLine = plans.flatMap(([x, y], at): Point[] => [
    [at === 0 ? x - marginMs : x, y],
    [plans[at + 1]?.[0] ?? xRange[1], y],
  ]);
  const dots = results.flatMap((result): NonNullable<ChartInput['dots']> => {
    const rate = result[`${direction}BitsPerSecond`];
    if (rate === null && !result.failure) return [];
    const kind =
      rate === null
        ? 'failed'
        : `${isUnderPlan(result, direction) ? 'under' : direction}${result.confirmed === false ? ' hollow' : ''}`;
    const text = [zone.show(timeOf(result)), rateText(rate), ...flagsFor(result).map(({ name }) => name)].join(', ');
    return [{ kind, point: [timeOf(result), (rate ?? 0) / 1e6], href: `/results/${result.id}`, text }];
  });
  const end = lastMs - firstMs > 6 * DAY_MS ? 10 : 16;
  return buildChart({
    label: `${DIRECTION_NAMES[direction]} of each test over time`,
    unit: 'Mbit/s',
    height: 220,
    xRange,
    xTicks: steps(...xRange, 2).map((at) => ({ at, text: zone.show(at).slice(0, end) })),
    lines: [{ kind: 'plan', points: planLine }],
    dots,
  });
}

function directionOf(results: StoredResult[], direction: Direction, zone: TimeZone): object {
  const rates = results.flatMap((result) => result[`${direction}BitsPerSecond`] ?? []);
  const withPlan = results.filter((result) => shareOfPlan(result, direction) !== undefined);
  const under = withPlan.filter((result) => isUnderPlan(result, direction));
  return {
    name: `${DIRECTION_NAMES[direction]}, median`,
    rate: rates.length > 0 ? rateText(median(rates)) : 'Not measured',
    charts: [chartOf(results.toReversed(), direction, zone)],
    figures: [
      ...(rates.length > 0 ? [{ name: 'Slowest', text: rateText(Math.min(...rates)) }] : []),
      ...(withPlan.length > 0 ? [{ name: 'Under 80% of plan', text: `${under.length} of ${withPlan.length}` }] : []),
    ],
  };
}

export function buildSubscriberView(
  query: Query,
  { results, next }: Found,
  zone: TimeZone,
): { title: string } & Record<string, unknown> {
  const { subscriber = '' } = results[0] ?? {};
  const plan = results.find((result) => result.plan)?.plan;
  const countOf = (is: (result: StoredResult) => unknown): string => String(results.filter(is).length);
  const listed = results.slice(0, PAGE_SIZE.page);
  return {
    title: `Subscriber ${subscriber}`,
    zone: zone.name,
    scope: next ? `The newest ${counted(results.length, 'result')}` : counted(results.length, 'result'),
    facts: [
      { name: 'Latest plan', text: plan ? planText(plan) : 'None given' },
      { name: 'Failed', text: countOf(({ failure }) => failure) },
      { name: 'With an outage', text: countOf(({ warnings }) => warnings.includes('stalled')) },
      { name: 'With any warning', text: countOf(({ warnings }) => warnings.length) },
      { name: 'Not confirmed', text: countOf(({ confirmed }) => confirmed === false) },
    ],
    directions: DIRECTIONS.map((direction) => directionOf(results, direction, zone)),
    rows: rowsOf(listed, zone),
    older: listed.length < results.length && query.link('/', { cursor: cursorOf(listed.at(-1)!) }),
    csv: csvLinks(query, '/results.csv'),
    erasing: { what: "all of this subscriber's results", field: 'subscriber', value: subscriber },
  };
}
