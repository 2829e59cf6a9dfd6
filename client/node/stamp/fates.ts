/** Where each probe was lost, from the numbers that the reflector gave to its replies. */
import type { LossCounts } from '../../../wire/loss.ts';
import type { Reply } from '../../../wire/stamp.ts';

/** `unknown` counts neither as sent nor as lost. */
export type Fate = 'answered' | 'lost-up' | 'lost-down' | 'unknown';

/** The replies to one probe: none, one, or with duplicates more. */
export type Replies = Pick<Reply, 'replySequence' | 'series'>[];

/** Of one probe. Further duplicates are ignored. */
export const MAX_REPLIES = 4;

/** Probes that were sent this near to a change of series may have arrived on its other side. */
export const REORDERING_PROBES = 8;

/** Answered probes in a row that are of one series, with the unanswered ones between them. */
interface Run {
  series: number;
  /** Each answered probe's place, and its reply's number. */
  answers: [at: number, replySequence: number][];
}

function runsOf(probes: Replies[]): Run[] {
  const runs: Run[] = [];
  for (const [at, [reply]] of probes.entries()) {
    if (!reply) continue;
    if (runs.at(-1)?.series !== reply.series.id) runs.push({ series: reply.series.id, answers: [] });
    runs.at(-1)!.answers.push([at, reply.replySequence]);
  }
  return runs;
}

/** A number that the reflector used and that never came is a reply lost on the way down. The rest never got there. */
function judgeRun({ series, answers }: Run, probes: Replies[], fates: Fate[]): void {
  const heard = new Set(probes.flat().flatMap((reply) => (reply.series.id === series ? reply.replySequence : [])));
  const lostUp: number[] = [];
  let [lastAt, highest] = answers[0]!;
  let missing = 0;
  for (const [at, replySequence] of answers) {
    // The reflector cannot have used more numbers than it had probes, but for duplicates.
    const reach = Math.min(replySequence, highest + 2 * probes.length);
    for (let number = highest + 1; number < reach; number++) if (!heard.has(number)) missing++;
    for (let gap = lastAt + 1; gap < at; gap++) lostUp.push(gap);
    // The latest first. One further back is a probe that was overtaken, and so numbered late.
    for (; missing > 0 && lostUp.length > 0; missing--) fates[lostUp.pop()!] = 'lost-down';
    if (at >= 0) fates[at] = 'answered';
    [lastAt, highest] = [at, Math.max(highest, replySequence)];
  }
  for (const at of lostUp) fates[at] = 'lost-up';
}

/**
 * The fate of each of a row of probes. Those after the last answered one are unknown, and so are those before the first,
 * unless the row begins with its session's first probe. Around a change of series, where the reflector missed or withheld
 * something or the flow moved to another, the answered probes are unknown too: counting only them would flatter the line.
 */
export function fatesOf(probes: Replies[], { beginsSession }: { beginsSession: boolean }): Fate[] {
  const fates = probes.map((): Fate => 'unknown');
  const runs = runsOf(probes);
  const [first] = runs[0]?.answers[0] ?? [];
  const isFromStart = beginsSession && first !== undefined && probes[first]![0]!.series.isFromStart;
  if (isFromStart) runs[0]!.answers.unshift([-1, -1]);
  for (const run of runs) judgeRun(run, probes, fates);
  for (const [index, { answers }] of runs.entries()) {
    const [[fromAt], [toAt]] = [answers[0]!, answers.at(-1)!];
    if (index > 0 || (beginsSession && !isFromStart)) fates.fill('unknown', fromAt, fromAt + REORDERING_PROBES);
    if (index < runs.length - 1) fates.fill('unknown', Math.max(0, toAt + 1 - REORDERING_PROBES), toAt + 1);
  }
  return fates;
}

/**
 * Whether each probe went unanswered for a reason that no reflector can tell: at the row's end, or before the replies'
 * numbers began anew. A move to another replica does that, but so does a router that reconnects after an outage.
 */
export function unexplainedOf(probes: Replies[]): boolean[] {
  const unexplained = probes.map(() => false);
  let [lastAt, last]: [number, Replies[number]?] = [-1];
  for (const [at, [reply]] of probes.entries()) {
    if (!reply) continue;
    const isNewFlow = last && reply.series.id !== last.series.id && reply.replySequence <= last.replySequence;
    if (isNewFlow) unexplained.fill(true, lastAt + 1, at);
    [lastAt, last] = [at, reply];
  }
  return unexplained.fill(true, lastAt + 1);
}

export function countFates(fates: Fate[]): Record<keyof LossCounts, number> {
  const count = (wanted: Fate): number => fates.filter((fate) => fate === wanted).length;
  return { sent: fates.length - count('unknown'), lostUp: count('lost-up'), lostDown: count('lost-down') };
}
