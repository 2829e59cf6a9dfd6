/** A subscriber's results over time, against their plan. */
import { median, steps } from '../../client/measure/statistics.ts';
import { DIRECTIONS, type Direction } from '../../client/measure/transport.ts';
import type { StoredOutage } from '../../results/outage.ts';
import { isUnderPlan, shareOfPlan, type StoredResult } from '../../results/result.ts';
import { timeOf } from '../../results/store.ts';
import { lossLevelOf } from '../../wire/loss.ts';
import { DAY_MS, HOUR_MS, type TimeZone } from '../../runtime/time-zone.ts';
import type { Query } from '../query.ts';
import type { Found, FoundOutages } from '../records.ts';
import { buildChart, type ChartInput, type Point } from './chart.ts';
import { flagsFor, rateWarningsOf } from './findings.ts';
import { buildListView } from './search.ts';
import { counted, DIRECTION_NAMES, lengthText, rateText } from './words.ts';
import { formatPlan } from '../../wire/labels.ts';

/** `results` are the oldest first. */
function chartOf(results: StoredResult[], outages: StoredOutage[], direction: Direction, zone: TimeZone): object {
  const bands = outages.map((outage) => ({
    kind: 'outage',
    from: timeOf(outage),
    to: timeOf(outage) + 1000 * outage.seconds,
    text: '',
  }));
  const times = [...results.map(timeOf), ...bands.flatMap(({ from, to }) => [from, to])];
  const [firstMs, lastMs] = [Math.min(...times), Math.max(...times)];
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
    bands,
    dots,
  });
}

function directionOf(results: StoredResult[], outages: StoredOutage[], direction: Direction, zone: TimeZone): object {
  const rates = results.flatMap((result) => result[`${direction}BitsPerSecond`] ?? []);
  const withPlan = results.filter((result) => shareOfPlan(result, direction) !== undefined);
  const under = withPlan.filter((result) => isUnderPlan(result, direction));
  return {
    name: `${DIRECTION_NAMES[direction]}, median`,
    rate: rates.length > 0 ? rateText(median(rates)) : 'Not measured',
    charts: [chartOf(results.toReversed(), outages, direction, zone)],
    figures: [
      ...(rates.length > 0 ? [{ name: 'Slowest', text: rateText(Math.min(...rates)) }] : []),
      ...(withPlan.length > 0 ? [{ name: 'Under 80% of plan', text: `${under.length} of ${withPlan.length}` }] : []),
    ],
  };
}

function factsOfOutages({ outages, next }: FoundOutages, zone: TimeZone): object[] {
  if (outages.length === 0) return [];
  const lengths = outages.map(({ seconds }) => seconds);
  // Any of those may have been the longest.
  const isPartial = outages.some(({ partial }) => partial);
  const since = next && `, since ${zone.show(timeOf(next)).slice(0, 16)}, and more before`;
  return [
    { name: 'Outages that a monitor saw', text: `${outages.length}${since ?? ''}` },
    {
      name: 'Down in those',
      text: lengthText(
        lengths.reduce((sum, seconds) => sum + seconds),
        isPartial,
      ),
    },
    { name: 'Longest of those', text: lengthText(Math.max(...lengths), isPartial) },
  ];
}

export function buildSubscriberView(
  query: Query,
  found: Found,
  foundOutages: FoundOutages,
  zone: TimeZone,
): { title: string } & Record<string, unknown> {
  const [{ results, next }, { outages }] = [found, foundOutages];
  const { subscriber = '' } = results[0] ?? outages[0] ?? {};
  const plan = results.find((result) => result.plan)?.plan;
  const countOf = (is: (result: StoredResult) => unknown): string => String(results.filter(is).length);
  const levels = results.flatMap(({ loss }) => lossLevelOf(loss) ?? []);
  const lossy = levels.filter((level) => level !== 'good');
  return {
    title: `Subscriber ${subscriber}`,
    zone: zone.name,
    scope: next ? `The newest ${counted(results.length, 'result')}` : counted(results.length, 'result'),
    facts: [
      { name: 'Latest plan', text: plan ? formatPlan(plan) : 'None given' },
      { name: 'Failed', text: countOf(({ failure }) => failure) },
      { name: 'With an outage in the test', text: countOf(({ warnings }) => warnings.includes('stalled')) },
      { name: 'With any warning', text: countOf((result) => rateWarningsOf(result).length) },
      {
        name: 'With packet loss',
        text: levels.length > 0 ? `${lossy.length} of ${levels.length} measured` : 'Not measured',
      },
      { name: 'Not confirmed', text: countOf(({ confirmed }) => confirmed === false) },
      ...factsOfOutages(foundOutages, zone),
    ],
    directions: DIRECTIONS.map((direction) => directionOf(results, outages, direction, zone)),
    hasOutages: outages.length > 0,
    ...buildListView(query, found, foundOutages, zone),
    erasing: {
      what: `all of this subscriber's results${outages.length > 0 ? ' and outages' : ''}`,
      field: 'subscriber',
      value: subscriber,
    },
  };
}
