/** Compares a test's figures with thresholds, for runs, `speedfleet test` and the monitor alike. */
import { UsageError } from '../runtime/errors.ts';
import { LOSS_DIRECTIONS, lossPercent, sampleOf, type Loss, type LossDirection } from '../wire/loss.ts';
import { WARNINGS, type WarningCode } from './measure/warnings.ts';
import { RANGES, type TestOptions } from './node/options.ts';

const MBPS = { min: 0.001, max: 1_000_000 };
const MS = { min: 0.001, max: 60_000 };

export const EXPECTATION_RANGES = {
  minDownloadMbps: MBPS,
  minUploadMbps: MBPS,
  maxLatencyMs: MS,
  maxLoadedLatencyMs: MS,
  maxLossPercent: { min: 0, max: 100 },
  // From what every IPv4 host must take to the largest packet that a reflector answers.
  minPathMtu: { min: 576, max: 9216 },
};

export type Expectation = keyof typeof EXPECTATION_RANGES;
export type Expectations = Partial<Record<Expectation, number | undefined>>;

interface DirectionFigures {
  bitsPerSecond: number;
  marginBitsPerSecond?: number | undefined;
  stillRising?: boolean | undefined;
  loadedLatencyMs: number;
  warnings: string[];
}

/** What is judged of a `Result`. */
export interface Figures {
  latency?: { idleMs: number; wasThrottled?: boolean } | undefined;
  download?: DirectionFigures | undefined;
  upload?: DirectionFigures | undefined;
  loss?: Pick<Loss, 'idle'> | undefined;
  pathMtu?: number | undefined;
  warnings: { code: string }[];
}

/** Why the line may have met a threshold after all. */
export interface Doubt {
  reason: string;
  message: string;
}

export interface Miss {
  expectation: Expectation;
  reason:
    | 'MtuTooSmall'
    | 'LossTooHigh'
    | 'DownloadTooSlow'
    | 'UploadTooSlow'
    | 'LatencyTooHigh'
    | 'LoadedLatencyTooHigh'
    | 'NotMeasured';
  message: string;
  /** Whether the line is to blame. If not, `doubt` says why. */
  sure: boolean;
  doubt?: Doubt;
}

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

export function doubtIn(warnings: string[] = []): Doubt | undefined {
  const [code, reason] = DOUBTS.find(([each]) => warnings.includes(each)) ?? [];
  return code && reason ? { reason, message: WARNINGS[code] } : undefined;
}

/** They take 5 s, and tell a loss of 2% from one of 1%. */
const USUAL_PROBES = 2000;

/** With none of so many lost, the interval ends below the threshold. No count shows a loss of exactly 0. */
const probesToShow = (percent: number): number =>
  percent === 0 ? USUAL_PROBES : Math.min(RANGES.lossProbes.max, Math.ceil(400 / percent));

function checkExpectations(expect: Expectations): void {
  for (const [name, { min, max }] of Object.entries(EXPECTATION_RANGES)) {
    const value = expect[name as Expectation];
    if (value !== undefined && !(value >= min && value <= max))
      throw new UsageError(`${name} must be a number from ${min} to ${max}, not ${value}`);
  }
}

/** What a test must be asked for, so that it has the figures to judge. */
export function optionsFor(expect: Expectations): Pick<TestOptions, 'lossProbes' | 'pathMtu'> {
  checkExpectations(expect);
  const { maxLossPercent, minPathMtu } = expect;
  return {
    ...(maxLossPercent !== undefined && { lossProbes: Math.max(USUAL_PROBES, probesToShow(maxLossPercent)) }),
    ...(minPathMtu !== undefined && { pathMtu: true }),
  };
}

const missOf = (expectation: Expectation, reason: Miss['reason'], message: string, doubt?: Doubt): Miss => ({
  expectation,
  reason,
  message,
  sure: !doubt,
  ...(doubt && { doubt }),
});

const ENDED_EARLY: Doubt = { reason: 'NotMeasured', message: 'The test did not get that far.' };

const unmeasured = (expectation: Expectation, what: string, doubt = ENDED_EARLY): Miss =>
  missOf(expectation, 'NotMeasured', `${what} was not measured.`, doubt);

function whyNoProbes({ warnings }: Figures, needs: string): Doubt {
  return warnings.some(({ code }) => code === 'no-udp')
    ? { reason: 'NoUdp', message: "Probes over UDP went unanswered. A firewall may block the server's STAMP port." }
    : { reason: 'NotMeasured', message: `That needs ${needs}, with no HTTP proxy on the way.` };
}

function judgeMtu(figures: Figures, least: number): Miss[] {
  const { pathMtu } = figures;
  if (pathMtu === undefined) {
    const doubt = whyNoProbes(figures, 'a client on Linux, and a server that answers STAMP');
    return [unmeasured('minPathMtu', 'The path MTU', doubt)];
  }
  if (pathMtu >= least) return [];
  return [missOf('minPathMtu', 'MtuTooSmall', `The path MTU was ${pathMtu} bytes, below ${least}.`)];
}

/** Only the idle line is judged. Under a test's own load, some loss is how TCP finds the rate. */
function judgeLoss(figures: Figures, mostPercent: number): Miss[] {
  const idle = figures.loss?.idle;
  if (!idle) return [unmeasured('maxLossPercent', 'Loss', whyNoProbes(figures, 'a server that answers STAMP'))];
  const judgeDirection = (direction: LossDirection): Miss[] => {
    const name = `Loss towards the ${direction === 'up' ? 'server' : 'client'}`;
    const sample = sampleOf(idle, direction);
    if (!sample) return [unmeasured('maxLossPercent', name, whyNoProbes(figures, 'a server that answers STAMP'))];
    const { lost, packets, fraction, low, high } = sample;
    const range = `With so few probes it may be ${lossPercent(low)} to ${lossPercent(high)}%.`;
    if (100 * lost > mostPercent * packets) {
      const message = `${name} was ${lossPercent(fraction)}% (${lost} of ${packets}), above ${mostPercent}.`;
      const doubt = 100 * low > mostPercent ? undefined : { reason: 'WithinMargin', message: range };
      return [missOf('maxLossPercent', 'LossTooHigh', message, doubt)];
    }
    // Some probes may go uncounted, as when their flow moves to another replica.
    if (packets >= probesToShow(mostPercent) / 2) return [];
    const message = `${name} was counted in only ${packets} probes.`;
    return [missOf('maxLossPercent', 'NotMeasured', message, { reason: 'TooFewProbes', message: range })];
  };
  return LOSS_DIRECTIONS.flatMap(judgeDirection);
}

const inMbps = (bitsPerSecond: number): number => Math.floor(bitsPerSecond / 1e3) / 1e3;

function uncertaintyOf(found: DirectionFigures, leastMbps: number): Doubt | undefined {
  const { bitsPerSecond, marginBitsPerSecond: margin = 0, stillRising } = found;
  if (stillRising)
    return { reason: 'StillRising', message: 'The rate was still rising when the time was up: raise duration.' };
  if (bitsPerSecond + margin < leastMbps * 1e6) return undefined;
  return { reason: 'WithinMargin', message: `That is within its margin of ${inMbps(margin)} Mbit/s: raise duration.` };
}

function judgeRate(name: 'Download' | 'Upload', found: DirectionFigures | undefined, leastMbps: number): Miss[] {
  if (!found) return [unmeasured(`min${name}Mbps`, name)];
  if (found.bitsPerSecond >= leastMbps * 1e6) return [];
  const message = `${name} was ${inMbps(found.bitsPerSecond)} Mbit/s, below ${leastMbps}.`;
  const doubt = doubtIn(found.warnings) ?? uncertaintyOf(found, leastMbps);
  return [missOf(`min${name}Mbps`, `${name}TooSlow`, message, doubt)];
}

function judgeLatency({ latency }: Figures, mostMs: number): Miss[] {
  if (!latency) return [unmeasured('maxLatencyMs', 'Latency')];
  if (latency.idleMs <= mostMs) return [];
  const doubt = doubtIn(latency.wasThrottled ? ['device-busy'] : []);
  return [missOf('maxLatencyMs', 'LatencyTooHigh', `Latency was ${latency.idleMs} ms, above ${mostMs}.`, doubt)];
}

function judgeLoadedLatency(figures: Figures, mostMs: number): Miss[] {
  return (['download', 'upload'] as const).flatMap((direction) => {
    const [name, found] = [`Latency under the ${direction}`, figures[direction]];
    if (!found) return unmeasured('maxLoadedLatencyMs', name);
    if (found.loadedLatencyMs <= mostMs) return [];
    const message = `${name} was ${found.loadedLatencyMs} ms, above ${mostMs}.`;
    return missOf('maxLoadedLatencyMs', 'LoadedLatencyTooHigh', message, doubtIn(found.warnings));
  });
}

/** A cause comes before its effects: a lossy path is slow too. */
const JUDGES: Record<Expectation, (figures: Figures, threshold: number) => Miss[]> = {
  minPathMtu: judgeMtu,
  maxLossPercent: judgeLoss,
  minDownloadMbps: ({ download }, least) => judgeRate('Download', download, least),
  minUploadMbps: ({ upload }, least) => judgeRate('Upload', upload, least),
  maxLatencyMs: judgeLatency,
  maxLoadedLatencyMs: judgeLoadedLatency,
};

/** Every threshold that the figures do not meet, also for want of a figure. The sure misses come first. */
export function findMisses(figures: Figures, expect: Expectations): Miss[] {
  checkExpectations(expect);
  return Object.entries(JUDGES)
    .flatMap(([name, judge]) => {
      const threshold = expect[name as Expectation];
      return threshold === undefined ? [] : judge(figures, threshold);
    })
    .sort((a, b) => Number(b.sure) - Number(a.sure));
}

/** A miss with its doubt, for people. */
export const describeMiss = ({ message, doubt }: Miss): string => (doubt ? `${message} ${doubt.message}` : message);
