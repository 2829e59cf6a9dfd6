/** The verdict on one pair's report. A link fails only for what the link did. */
import { WARNINGS, type WarningCode } from '../../client/measure/warnings.ts';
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

/** Warnings that say that something other than the link set the pace. */
const DOUBTS: [WarningCode, string][] = [
  ['device-busy', 'ClientCpuLimited'],
  ['paused', 'ClientCpuLimited'],
  ['throttled', 'ServerCpuLimited'],
  ['saturated', 'ServerCpuLimited'],
  ['few-streams', 'TooFewStreams'],
  ['no-websocket', 'ProxyLimited'],
  ['buffered', 'ProxyLimited'],
  ['compressed', 'ProxyLimited'],
  ['size-limited', 'ProxyLimited'],
];

export const doubtIn = (warnings: string[] = []): [WarningCode, string] | undefined =>
  DOUBTS.find(([code]) => warnings.includes(code));

interface Miss {
  reason: string;
  message: string;
  warnings: string[];
  /** Why the figure is too uncertain to fail on, as a reason and a sentence. */
  uncertainty?: [string, string] | undefined;
}

const inMbps = (bitsPerSecond: number): number => Math.floor(bitsPerSecond / 1e3) / 1e3;

function uncertaintyOf(found: NonNullable<PairReport['download']>, leastMbps: number): Miss['uncertainty'] {
  const { bitsPerSecond, marginBitsPerSecond = 0, stillRising } = found;
  if (stillRising) return ['StillRising', 'The rate was still rising when the time was up: raise duration.'];
  if (bitsPerSecond + marginBitsPerSecond < leastMbps * 1e6) return undefined;
  return ['WithinMargin', `That is within its margin of ${inMbps(marginBitsPerSecond)} Mbit/s: raise duration.`];
}

/** Why a miss may not be the link's. */
function excuseFor({ warnings, uncertainty }: Pick<Miss, 'warnings' | 'uncertainty'>): Miss['uncertainty'] {
  const [code, reason] = doubtIn(warnings) ?? [];
  return code && reason ? [reason, WARNINGS[code]] : uncertainty;
}

function findMisses({ idle, download, upload }: PairReport, expect: RunSpec['expect']): Miss[] {
  const misses: Miss[] = [];
  const directions = [
    ['Download', download, expect.minDownloadMbps],
    ['Upload', upload, expect.minUploadMbps],
  ] as const;
  for (const [name, found, leastMbps] of directions) {
    if (!found || leastMbps === undefined || found.bitsPerSecond >= leastMbps * 1e6) continue;
    const message = `${name} was ${inMbps(found.bitsPerSecond)} Mbit/s, below ${leastMbps}.`;
    misses.push({
      reason: `${name}TooSlow`,
      message,
      warnings: found.warnings,
      uncertainty: uncertaintyOf(found, leastMbps),
    });
  }
  if (idle && idle.latencyMs > (expect.maxLatencyMs ?? Infinity)) {
    const message = `Latency was ${idle.latencyMs} ms, above ${expect.maxLatencyMs}.`;
    misses.push({ reason: 'LatencyTooHigh', message, warnings: idle.wasThrottled ? ['device-busy'] : [] });
  }
  for (const [name, found] of directions) {
    if (!found || found.loadedLatencyMs <= (expect.maxLoadedLatencyMs ?? Infinity)) continue;
    const message = `Latency under the ${name.toLowerCase()} was ${found.loadedLatencyMs} ms, above ${expect.maxLoadedLatencyMs}.`;
    misses.push({ reason: 'LoadedLatencyTooHigh', message, warnings: found.warnings });
  }
  return misses;
}

export function judge(report: PairReport, { expect, mode }: Pick<RunSpec, 'expect' | 'mode'>): Finding {
  const { error, idle, download, upload } = report;
  const warnings = [...new Set([...(download?.warnings ?? []), ...(upload?.warnings ?? [])])];
  const measured = {
    downloadBitsPerSecond: download?.bitsPerSecond,
    warnings: warnings.length > 0 ? warnings : undefined,
  };
  if (error) {
    const failure = FAILURES.get(error.reason);
    const excuse = EXCUSES.get(error.reason) ?? 'Refused';
    return {
      ...(failure ? failed(failure, error.message) : inconclusive(excuse, error.message)),
      ...(download && measured),
    };
  }
  if (!idle || (mode === 'Throughput' && !(download && upload)))
    return inconclusive('ClientFailed', 'The report lacks its figures.');

  const figures = {
    ...measured,
    uploadBitsPerSecond: upload?.bitsPerSecond,
    idleLatencyMs: idle.latencyMs,
    loadedLatencyMs: download && upload && Math.max(download.loadedLatencyMs, upload.loadedLatencyMs),
  };
  const misses = findMisses(report, expect);
  const sure = misses.find((miss) => !excuseFor(miss));
  if (sure) return { ...failed(sure.reason, sure.message), ...figures };

  // With nothing expected, the figures are all that the run is for, and these would not be the link's.
  const expectsNothing = Object.values(expect).every((bound) => bound === undefined);
  const [reason, why] = excuseFor(misses[0] ?? { warnings: expectsNothing ? warnings : [] }) ?? [];
  if (!reason) return { outcome: 'Passed', ...figures };
  return { ...inconclusive(reason, `${misses[0]?.message ?? ''} ${why}`.trim()), ...figures };
}
