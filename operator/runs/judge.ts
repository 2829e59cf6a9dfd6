/** The verdict on one pair's report. A link fails only for what the link did. */
import { describeMiss, doubtIn, findMisses, type Figures } from '../../client/expectations.ts';
import { sampleOf, type LossDirection } from '../../wire/loss.ts';
import type { PairReport } from '../../wire/pair.ts';
import type { RunSpec } from './schema/spec.ts';
import type { Ends, PairResult } from './schema/status.ts';

/** A result without its ends and times. */
export type Finding = Omit<PairResult, keyof Ends | 'startedAt' | 'endedAt'>;

export const inconclusive = (reason: string, message: string): Finding => ({
  outcome: 'Inconclusive',
  reason,
  message,
});
export const failed = (reason: string, message: string): Finding => ({ outcome: 'Failed', reason, message });

/** The warning of a client that shared a node with its server, so that some or all of its traffic crossed no link. */
export const SAME_NODE = 'same-node';

export const crossedLink = ({ warnings }: Finding): boolean => !warnings?.includes(SAME_NODE);

const FAILURES = new Map([
  ['unreachable', 'Unreachable'],
  ['no_server', 'Unreachable'],
  ['directory', 'Unreachable'],
  ['silent', 'Interrupted'],
  ['interrupted', 'Interrupted'],
  ['not_ours', 'WrongAnswer'],
  ['altered', 'WrongAnswer'],
]);

const EXCUSES = new Map([
  ['usage', 'InvalidTarget'],
  ['byte_limit', 'ByteLimit'],
  ['deadline', 'TimedOut'],
  ['paused', 'ClientCpuLimited'],
]);

/** To four digits, which tell one probe from the next. */
function percentLost({ loss }: PairReport, direction: LossDirection): number | undefined {
  const sample = sampleOf(loss, direction);
  return sample && Number((100 * sample.fraction).toPrecision(4));
}

const figuresOf = ({ idle, download, upload, loss, pathMtu, warnings = [] }: PairReport): Figures => ({
  latency: idle && { idleMs: idle.latencyMs, wasThrottled: idle.wasThrottled },
  download,
  upload,
  loss: { idle: loss },
  pathMtu,
  warnings: warnings.map((code) => ({ code })),
});

/** Loss or a small MTU that was found is the reason, where the test then broke off. */
function judgeFailure(error: NonNullable<PairReport['error']>, report: PairReport, expect: RunSpec['expect']): Finding {
  const failure = FAILURES.get(error.reason);
  if (!failure) return inconclusive(EXCUSES.get(error.reason) ?? 'Refused', error.message);
  if (error.mtuBlackHole) return failed('MtuTooSmall', error.message);
  const { minPathMtu, maxLossPercent } = expect;
  const [cause] = findMisses(figuresOf(report), { minPathMtu, maxLossPercent });
  return cause?.sure ? failed(cause.reason, `${cause.message} Then ${error.message}`) : failed(failure, error.message);
}

export function judge(report: PairReport, { expect, mode }: Pick<RunSpec, 'expect' | 'mode'>): Finding {
  const { error, idle, download, upload } = report;
  const warnings = [...new Set([download?.warnings, upload?.warnings, report.warnings].flatMap((own) => own ?? []))];
  const measured = {
    downloadBitsPerSecond: download?.bitsPerSecond,
    lossUpPercent: percentLost(report, 'up'),
    lossDownPercent: percentLost(report, 'down'),
    pathMtu: report.pathMtu,
    warnings: warnings.length > 0 ? warnings : undefined,
  };
  if (error) return { ...judgeFailure(error, report, expect), ...measured };
  if (!idle || (mode === 'Throughput' && !(download && upload)))
    return inconclusive('ClientFailed', 'The report lacks its figures.');

  const figures = {
    ...measured,
    uploadBitsPerSecond: upload?.bitsPerSecond,
    idleLatencyMs: idle.latencyMs,
    loadedLatencyMs: download && upload && Math.max(download.loadedLatencyMs, upload.loadedLatencyMs),
  };
  const [miss] = findMisses(figuresOf(report), expect);
  if (miss?.doubt) return { ...inconclusive(miss.doubt.reason, describeMiss(miss)), ...figures };
  if (miss) return { ...failed(miss.reason, miss.message), ...figures };

  // With nothing expected, the figures are all that the run is for, and these would not be the link's.
  const doubt = Object.values(expect).every((bound) => bound === undefined) ? doubtIn(warnings) : undefined;
  return { ...(doubt ? inconclusive(doubt.reason, doubt.message) : { outcome: 'Passed' }), ...figures };
}
