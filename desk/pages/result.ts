/** One result's page. */
import { roundUp } from '../../client/measure/statistics.ts';
import { stallsIn } from '../../client/measure/timeline.ts';
import { DIRECTIONS, type Direction } from '../../client/measure/transport.ts';
import { shareOfPlan, type StoredResult } from '../../results/result.ts';
import type { TimeZone } from '../../runtime/time-zone.ts';
import { buildChart, type Point } from './chart.ts';
import { findingsFor } from './findings.ts';
import { buildLossView } from './loss.ts';
import { searchLink, subscriberLink } from './search.ts';
import { deviceText, DIRECTION_NAMES, msText, rateText, shareText, sourceText } from './words.ts';
import { formatPlan } from '../../wire/labels.ts';

function chartsOf(result: StoredResult, direction: Direction): object[] {
  const { timeline = [], burst } = result.details?.[direction] ?? {};
  const endMs = Math.max(0, ...timeline.map(({ atMs }) => atMs));
  if (endMs === 0) return [];
  const [sold, stepMs] = [result.plan?.[`${direction}BitsPerSecond`], 1000 * Math.ceil(roundUp(endMs / 6000))];
  const frame = {
    xRange: [0, endMs] as [number, number],
    xTicks: Array.from({ length: Math.floor(endMs / stepMs) + 1 }, (_, at) => ({
      at: at * stepMs,
      text: `${(at * stepMs) / 1000} s`,
    })),
    bands: [
      ...(burst ? [{ kind: 'burst', from: 0, to: 1000 * burst.seconds, text: 'Burst' }] : []),
      ...stallsIn(timeline).map(([from, to]) => ({ kind: 'stall', from, to, text: 'Outage' })),
    ],
  };
  // Each value is of the time that ends at its point. No line is drawn through a time in which no ping was answered.
  const stepAt = (at: number, value: number): Point[] =>
    [timeline[at - 1]?.atMs ?? 0, timeline[at]!.atMs].map((x) => [x, value]);
  const rates = timeline.flatMap(({ bitsPerSecond }, at) => stepAt(at, bitsPerSecond / 1e6));
  const pings: Point[][] = [];
  for (const [at, { latencyMs }] of timeline.entries()) {
    if (latencyMs === undefined) continue;
    if (timeline[at - 1]?.latencyMs === undefined) pings.push([]);
    pings.at(-1)!.push(...stepAt(at, latencyMs));
  }
  const plan = sold === undefined ? [] : frame.xRange.map((x): Point => [x, sold / 1e6]);
  const name = DIRECTION_NAMES[direction];
  const lines = [
    { kind: 'plan', points: plan },
    { kind: direction, points: rates },
  ];
  return [
    buildChart({ ...frame, label: `${name} rate over the test`, unit: 'Mbit/s', height: 190, lines }),
    ...(pings.length > 0
      ? [
          buildChart({
            ...frame,
            bands: frame.bands.map((band) => ({ ...band, text: '' })),
            label: `Latency during the ${direction}`,
            unit: 'Latency, ms',
            height: 120,
            lines: pings.map((points) => ({ kind: 'latency', points })),
          }),
        ]
      : []),
  ];
}

const present = <T extends { text?: string | false | null | undefined }>(facts: T[]): T[] =>
  facts.filter(({ text }) => text);

function directionOf(result: StoredResult, direction: Direction): object {
  const [rate, loadedMs] = [result[`${direction}BitsPerSecond`], result[`${direction}LatencyMs`]];
  const {
    marginBitsPerSecond: margin,
    lowBitsPerSecond: low,
    highBitsPerSecond: high,
    worstLatencyMs,
    streams,
  } = result.details?.[direction] ?? {};
  const share = shareOfPlan(result, direction);
  return {
    name: DIRECTION_NAMES[direction],
    rate: rate !== null ? rateText(rate) : result.failure?.direction === direction ? 'Failed' : 'Not measured',
    charts: chartsOf(result, direction),
    figures: present([
      { name: 'Of the plan', text: share !== undefined && shareText(share) },
      { name: 'Margin', text: margin !== undefined && `± ${rateText(margin)}` },
      { name: 'Usual range', text: low !== undefined && `${rateText(low)} to ${rateText(high)}` },
      { name: 'Latency', text: loadedMs !== null && msText(loadedMs) },
      { name: 'Worst latency', text: worstLatencyMs !== undefined && msText(worstLatencyMs) },
      { name: 'Connections', text: streams?.toString() },
    ]),
  };
}

export function buildResultView(result: StoredResult, zone: TimeZone): { title: string } & Record<string, unknown> {
  const { reference, subscriber, address, plan, expiresAt, receivedAt, idleLatencyMs, jitterMs } = result;
  return {
    title: `Result of ${zone.show(Date.parse(result.storedAt)).slice(0, 16)}`,
    zone: zone.name,
    findings: findingsFor(result),
    directions: DIRECTIONS.map((direction) => directionOf(result, direction)),
    loss: buildLossView(result),
    hasPlanLine: plan !== undefined && DIRECTIONS.some((direction) => result.details?.[direction]?.timeline?.length),
    facts: present([
      { name: 'Idle latency', text: idleLatencyMs !== null && msText(idleLatencyMs) },
      { name: 'Jitter', text: jitterMs !== null && msText(jitterMs) },
      { name: 'Reference', text: reference, href: reference && searchLink({ reference }) },
      { name: 'Subscriber', text: subscriber, href: subscriber && subscriberLink(subscriber) },
      { name: 'Plan, as the tester gave it', text: plan && formatPlan(plan) },
      { name: 'Address', text: address, href: address && searchLink({ address }) },
      { name: 'Server', text: result.server, href: searchLink({ server: result.server }) },
      { name: 'Client', text: sourceText(result) },
      { name: 'Sent late, on', text: receivedAt && zone.show(Date.parse(receivedAt)).slice(0, 16) },
      { name: 'Device', text: deviceText(result) },
      { name: 'Note', text: result.extra !== reference && result.extra },
      { name: 'Id', text: result.id },
      { name: 'Id in LibreSpeed', text: result.importedId },
      { name: 'Kept until', text: expiresAt && zone.show(Date.parse(expiresAt)).slice(0, 10) },
    ]),
    erasing: { what: 'this result', field: 'id', value: result.id },
  };
}
