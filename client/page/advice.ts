/** What a line is good for, by all its figures: for each use, the worst finding decides. */
import { PLAN_SHARE, shareOf, type Plan } from '../../wire/labels.ts';
import { lossLevelOf } from '../../wire/loss.ts';
import type { Grade } from '../measure/grade.ts';
import { DIRECTIONS } from '../measure/transport.ts';
import { mayReadLow } from '../measure/warnings.ts';
import type { DirectionFindings, Findings } from './result.ts';

export type Tone = 'good' | 'fair' | 'poor';
export const TONES: Record<Grade, Tone> = { 'A+': 'good', A: 'good', B: 'fair', C: 'fair', D: 'poor', F: 'poor' };

export const USES = ['calls', 'games', 'video'] as const;
export type Use = (typeof USES)[number];

type Reason = 'stalled' | 'loss' | 'speed' | 'load' | 'delay' | 'spikes' | 'varying';
export type NextStep = 'again' | 'cable' | 'restart' | 'queue' | 'nearer' | 'support' | 'fine';

/** Each thing that can be amiss: its reason in a few words, and what a visitor can try. */
const FAULTS = {
  broken: ['loss', 'cable', 'restart'],
  lossy: ['loss', 'cable'],
  stalled: ['stalled', 'cable', 'restart'],
  slow: ['speed', 'cable'],
  modest: ['speed', 'cable'],
  poor: ['load', 'queue'],
  fair: ['load', 'queue'],
  far: ['delay', 'nearer'],
  distant: ['delay', 'nearer'],
  spikes: ['spikes', 'cable'],
  varying: ['varying', 'cable'],
} satisfies Record<string, [Reason, ...NextStep[]]>;

type Fault = keyof typeof FAULTS;
export type Advice = Fault | 'good';
type Harm = [Fault, Exclude<Tone, 'good'>, ...Use[]];

/** What the large services ask for a call each way, and for a film: at the least, in HD, and in 4K. */
const BITS_PER_SECOND = { least: 1e6, hdCall: 2.5e6, hdVideo: 5e6, uhdVideo: 15e6 };
/** Players of fast games notice the first, and lose by the second. For speech, ITU-T G.114 advises under 150 ms each way. */
const ROUND_TRIP_MS = { noticed: 75, games: 150, calls: 300 };
/** Added to a ping. The first is more than one lost packet costs, and more than a call's buffer hides. */
const SPIKE_MS = { fair: 500, poor: 3000 };
/** The first is the usual limit for telephony. */
const JITTER_MS = { fair: 30, poor: 100 };

const lowRateOf = (found: DirectionFindings = {}): number => found.lowBitsPerSecond ?? found.bitsPerSecond ?? Infinity;

const isWhole = ({ latency, download, upload }: Findings): boolean => Boolean(latency?.grade && download && upload);

export function lossAdviceFor({ loss }: Findings): [Advice, Tone] | undefined {
  const level = lossLevelOf(loss);
  return level === 'poor' ? ['broken', level] : level === 'fair' ? ['lossy', level] : undefined;
}

/** The gravest first. Heavy loss stalls and slows a transfer, so it is named before them. A film's buffer hides much. */
function harmsOf({ latency, download, upload, loss, warnings }: Findings): Harm[] {
  const { grade = 'A+', idleMs = 0, jitterMs = 0 } = latency ?? {};
  const [down, either] = [lowRateOf(download), Math.min(lowRateOf(download), lowRateOf(upload))];
  const worstMs = Math.max(download?.worstLatencyMs ?? 0, upload?.worstLatencyMs ?? 0);
  const [lossLevel, isStalled] = [lossLevelOf(loss), warnings.includes('stalled')];
  const loadedMs = Math.max(download?.loadedMs ?? 0, upload?.loadedMs ?? 0);
  // A blurred clock's step passes for jitter, and for a short delay.
  const isTimed = !warnings.includes('coarse-clock');
  const isUneven = (level: 'fair' | 'poor'): boolean =>
    worstMs > idleMs + SPIKE_MS[level] || (isTimed && jitterMs > JITTER_MS[level]);
  const rules: [boolean, ...Harm][] = [
    [lossLevel === 'poor', 'broken', 'poor', 'calls', 'games'],
    [isStalled, 'stalled', 'poor', 'calls', 'games'],
    [either < BITS_PER_SECOND.least, 'slow', 'poor', 'calls'],
    [down < BITS_PER_SECOND.least, 'slow', 'poor', 'video'],
    [TONES[grade] === 'poor', 'poor', 'poor', 'calls', 'games'],
    [idleMs > ROUND_TRIP_MS.calls, 'far', 'poor', 'calls', 'games'],
    [isUneven('poor'), 'spikes', 'poor', 'calls', 'games'],
    [idleMs > ROUND_TRIP_MS.games, 'distant', 'poor', 'games'],
    [lossLevel === 'poor', 'broken', 'fair', 'video'],
    [isStalled, 'stalled', 'fair', 'video'],
    [either < BITS_PER_SECOND.least, 'slow', 'fair', 'games'],
    [lossLevel === 'fair', 'lossy', 'fair', 'calls', 'games'],
    [isUneven('fair'), 'spikes', 'fair', 'calls', 'games'],
    [loadedMs > ROUND_TRIP_MS.calls, 'poor', 'fair', 'calls'],
    [either < BITS_PER_SECOND.hdCall, 'modest', 'fair', 'calls'],
    [down < BITS_PER_SECOND.hdVideo, 'modest', 'fair', 'video'],
    [TONES[grade] === 'fair', 'fair', 'fair', 'games'],
    [isTimed && idleMs > ROUND_TRIP_MS.noticed, 'distant', 'fair', 'games'],
    [warnings.includes('varying'), 'varying', 'fair', 'video'],
  ];
  return rules.filter(([holds]) => holds).map(([, ...harm]) => harm);
}

/** Unless both directions were measured, only of loss, which may be why they were not. */
export function adviceFor(findings: Findings): [Advice, Tone] | undefined {
  if (!isWhole(findings)) return lossAdviceFor(findings);
  const [advice, tone] = harmsOf(findings)[0] ?? (['good', 'good'] as const);
  return [advice, tone];
}

export interface Rating {
  tone: Tone;
  reason: Reason | 'fine' | 'hd' | '4k';
}

export function ratingOf(findings: Findings, use: Use): Rating | undefined {
  if (!isWhole(findings)) return undefined;
  const harm = harmsOf(findings).find(([, , ...uses]) => uses.includes(use));
  if (harm) return { tone: harm[1], reason: FAULTS[harm[0]][0] };
  const quality = lowRateOf(findings.download) >= BITS_PER_SECOND.uhdVideo ? '4k' : 'hd';
  return { tone: 'good', reason: use === 'video' ? quality : 'fine' };
}

/** `unsure` if every direction that is under the plan may have read low. */
export function planVerdictOf(findings: Findings, plan: Plan | undefined): 'met' | 'under' | 'unsure' | undefined {
  if (!plan || !isWhole(findings)) return undefined;
  const under = DIRECTIONS.filter(
    (direction) => (shareOf(findings[direction]?.bitsPerSecond, plan, direction) ?? 1) < PLAN_SHARE,
  );
  if (under.length === 0) return 'met';
  return under.every((direction) => findings[direction]?.warnings?.some(mayReadLow)) ? 'unsure' : 'under';
}

/** Loss, an outage and a long path are the line's own, and can bring on the warnings that doubt a rate. */
function isSurelyOfLine(findings: Findings): boolean {
  const [gravest] = harmsOf(findings);
  return gravest !== undefined && ['loss', 'stalled', 'delay'].includes(FAULTS[gravest[0]][0]);
}

const mayBeOfTest = (findings: Findings): boolean => findings.warnings.some(mayReadLow) && !isSurelyOfLine(findings);

/** Whether what is amiss may be the test's doing, and not the line's. */
export const isInDoubt = (findings: Findings): boolean =>
  isWhole(findings) && harmsOf(findings).length > 0 && mayBeOfTest(findings);

export function nextStepsFor(findings: Findings, plan: Plan | undefined): NextStep[] {
  if (!isWhole(findings)) return [];
  const ofLine = harmsOf(findings).flatMap(([fault]) => FAULTS[fault].slice(1) as NextStep[]);
  if (planVerdictOf(findings, plan) === 'under') ofLine.push('cable');
  const steps: NextStep[] = mayBeOfTest(findings) ? ['again'] : [];
  if (ofLine.length > 0) steps.push(...new Set(ofLine), 'support');
  return steps.length > 0 ? steps : ['fine'];
}
