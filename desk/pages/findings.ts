/** What someone at a desk should know of a result, the gravest first. */
import type { FailureReason } from '../../client/measure/errors.ts';
import { stallsIn } from '../../client/measure/timeline.ts';
import { DIRECTIONS, type Direction } from '../../client/measure/transport.ts';
import { doubtsRate, mayReadLow, WARNINGS, type DirectionWarning } from '../../client/measure/warnings.ts';
import type { Tone } from '../../client/page/advice.ts';
import { findingsOf } from '../../client/page/result.ts';
import { endingOf } from '../../client/page/wording.ts';
import { hasRate, isUnderPlan, shareOfPlan, type StoredResult } from '../../results/result.ts';
import { isTimedByServer } from '../../wire/results.ts';
import { lossFindingsOf } from './loss.ts';
import { DIRECTION_NAMES, rateText, secondsText, shareText, wording } from './words.ts';

export interface Finding {
  tone: Tone | 'plain';
  /** In a word or two. */
  name: string;
  text: string;
}

const NAMES: Record<DirectionWarning, string> = {
  stalled: 'Outage',
  varying: 'Varying',
  burst: 'Burst',
  unsettled: 'Unsettled',
  paused: 'Paused',
  saturated: 'Server busy',
  throttled: 'Server busy',
  'device-busy': 'Device busy',
  'few-streams': 'Few connections',
  'one-replica': 'Counted in part',
  'no-websocket': 'Proxy',
  buffered: 'Proxy',
  compressed: 'Proxy',
  'size-limited': 'Proxy',
  'coarse-clock': 'Blurred clock',
};

const CAUSES: Partial<Record<FailureReason, string>> = {
  silent: 'Nothing arrived for too long, as when a line drops out.',
  unreachable: 'The device could not reach the server.',
  interrupted: 'A connection broke.',
  paused: 'The device slept, or the page was in the background. This says nothing of the line.',
  full: 'The server was full. This says nothing of the line.',
  unauthorized: 'The server wanted a fresh link. This says nothing of the line.',
  rejected: 'The server or a proxy refused a request.',
  altered: 'A proxy or a cache changed the data.',
};

const own = <T>(table: Partial<Record<string, T>>, key: string): T | undefined =>
  Object.hasOwn(table, key) ? table[key] : undefined;

export const rateWarningsOf = ({ warnings }: StoredResult): string[] => warnings.filter(doubtsRate);

const warningsIn = (result: StoredResult, direction: Direction): string[] =>
  result.details?.[direction]?.warnings ?? rateWarningsOf(result);

function failureOf({ failure, details }: StoredResult): Finding[] {
  if (!failure) return [];
  const cause = own(CAUSES, failure.reason) ?? `Its reason is “${failure.reason}”.`;
  const said = details?.failureMessage ? ` The device said: “${details.failureMessage}”` : '';
  return [{ tone: 'poor', name: 'Failed', text: `${wording.say(endingOf(failure))} ${cause}${said}` }];
}

function stallsOf(result: StoredResult, direction: Direction): string[] {
  const { timeline = [], longestStallMs = 0, warnings } = result.details?.[direction] ?? {};
  const spans = stallsIn(timeline).map(([fromMs, toMs]) => `from ${secondsText(fromMs)} to ${secondsText(toMs)}`);
  const longest =
    warnings?.includes('stalled') && longestStallMs > 0
      ? ` The longest silence was ${secondsText(longestStallMs)}.`
      : '';
  return spans.length > 0 || longest
    ? [`In the ${direction}, nothing arrived ${spans.join(', and ') || 'for a time'}.${longest}`]
    : [];
}

/** The figures behind a warning, for each direction that has it. */
function evidenceOf(result: StoredResult, code: string): string[] {
  return DIRECTIONS.flatMap((direction) => {
    if (code === 'stalled') return stallsOf(result, direction);
    const { warnings, burst, lowBitsPerSecond: low, highBitsPerSecond: high } = result.details?.[direction] ?? {};
    if (!warnings?.includes(code)) return [];
    if (code === 'burst' && burst)
      return `The ${direction} ran at ${rateText(burst.bitsPerSecond)} for ${secondsText(1000 * burst.seconds)}.`;
    if (code === 'varying' && low !== undefined)
      return `The ${direction} ran between ${rateText(low)} and ${rateText(high)}.`;
    return `It concerns the ${direction}.`;
  });
}

function warningsOf(result: StoredResult): Finding[] {
  // A direction that failed has a timeline and no warnings.
  const hasStalls = DIRECTIONS.some((direction) => stallsOf(result, direction).length > 0);
  return [...new Set([...(hasStalls ? ['stalled'] : []), ...rateWarningsOf(result)])].map((code) => {
    const meaning =
      code === 'stalled' && !result.warnings.includes(code) ? [] : [own(WARNINGS, code) ?? wording.say('hasWarnings')];
    const text = [...meaning, ...evidenceOf(result, code)].join(' ').replace('Your connection', 'The line');
    return { tone: code === 'stalled' ? 'poor' : 'fair', name: own(NAMES, code) ?? code, text };
  });
}

const noUdpOf = ({ warnings }: StoredResult): Finding[] =>
  warnings.includes('no-udp')
    ? [{ tone: 'plain', name: 'No UDP', text: `${WARNINGS['no-udp']} This casts no doubt on the rates.` }]
    : [];

function planOf(result: StoredResult): Finding[] {
  return DIRECTIONS.filter((direction) => isUnderPlan(result, direction)).map((direction) => {
    const isInDoubt = warningsIn(result, direction).some(mayReadLow);
    const doubt = isInDoubt ? ' The test itself may have read low, so test again before you blame the line.' : '';
    const text = `${DIRECTION_NAMES[direction]} is ${shareText(shareOfPlan(result, direction))} of the plan.${doubt}`;
    return { tone: isInDoubt ? 'fair' : 'poor', name: 'Under plan', text };
  });
}

function latencyOf(result: StoredResult): Finding[] {
  const findings = findingsOf(result);
  const [verdict, advice] = [wording.verdict(findings), wording.advice(findings)];
  return [
    ...(advice ? [{ tone: advice.tone, name: 'Calls and games', text: advice.text }] : []),
    ...(verdict ? [{ tone: verdict.tone, name: 'Under load', text: `${verdict.title} ${verdict.detail}` }] : []),
  ];
}

function trustOf(result: StoredResult): Finding {
  if (!hasRate(result))
    return { tone: 'plain', name: 'Not checked', text: 'The test gave no rate that the server could check.' };
  if (isTimedByServer(result))
    return {
      tone: 'plain',
      name: 'Timed by the server',
      text: 'The rate is an average over the whole test, with the connections that the client chose to open.',
    };
  if (result.confirmed)
    return {
      tone: 'good',
      name: 'Confirmed',
      text: 'The server moved data for this address, just before, that fits these rates.',
    };
  if (result.confirmed === undefined)
    return {
      tone: 'plain',
      name: 'Not checked',
      text: 'These figures are as the device reported them. The server did not check them.',
    };
  if (result.receivedAt !== undefined) {
    const text =
      'It was sent late, as when the line was down, and the server remembers what it moved for minutes only.';
    return { tone: 'fair', name: 'Not confirmed', text };
  }
  const text =
    'The server moved no data for this address that fits these rates. They may be made up, or from another server, or someone else at that address tested at the same time.';
  return { tone: 'fair', name: 'Not confirmed', text };
}

export const findingsFor = (result: StoredResult): Finding[] => [
  ...failureOf(result),
  ...planOf(result),
  ...warningsOf(result),
  ...lossFindingsOf(result),
  ...latencyOf(result),
  ...noUdpOf(result),
  trustOf(result),
];

/** For a list: only what is amiss. */
export function flagsFor(result: StoredResult): Pick<Finding, 'tone' | 'name'>[] {
  const grade = findingsOf(result).latency?.grade;
  const amiss = [
    ...[
      ...failureOf(result),
      ...planOf(result),
      ...warningsOf(result),
      ...lossFindingsOf(result),
      trustOf(result),
    ].filter(({ tone }) => tone === 'poor' || tone === 'fair'),
    ...(grade === 'D' || grade === 'F' ? [{ tone: 'poor' as const, name: `Grade ${grade}` }] : []),
  ];
  return [...new Map(amiss.map(({ tone, name }) => [name, { tone, name }])).values()];
}
