/** Figures and judgements as support staff read them: the same as the customer saw, where they saw one. */
import type { Direction } from '../../client/measure/transport.ts';
import { Wording } from '../../client/page/wording.ts';
import type { StoredResult } from '../../results/result.ts';
import { percentOf } from '../../wire/labels.ts';
import { lossPercent, type LossDirection } from '../../wire/loss.ts';
import type { Source } from '../../wire/results.ts';
import { ENGLISH } from '../../client/page/languages/en.ts';

export const wording = new Wording(ENGLISH);

const UNKNOWN = '–';
type Figure = number | null | undefined;

export const DIRECTION_NAMES: Record<Direction, string> = { download: 'Download', upload: 'Upload' };

export const WAYS: Record<LossDirection, string> = { down: 'towards the customer', up: 'from the customer' };

const SOURCE_NAMES: Record<Source, string> = {
  page: 'Test page',
  command: 'Command',
  librespeed: 'LibreSpeed',
  router: 'Router or tool',
  iperf3: 'iperf3',
  ndt7: 'ndt7',
  monitor: 'Monitor',
};

export const rateText = (rate: Figure): string =>
  typeof rate === 'number' ? wording.rate(rate).join('\u00a0') : UNKNOWN;
export const msText = (ms: Figure): string => (typeof ms === 'number' ? `${wording.ms(ms)}\u00a0ms` : UNKNOWN);
export const secondsText = (ms: number): string => `${(ms / 1000).toFixed(1)}\u00a0s`;
export const lossText = (fraction: Figure): string =>
  typeof fraction === 'number' ? `${lossPercent(fraction)}%` : UNKNOWN;

function durationText(seconds: number): string {
  if (seconds < 59.95) return secondsText(1000 * seconds);
  const [whole, minutes] = [Math.round(seconds), Math.round(seconds / 60)];
  return whole < 3600
    ? `${Math.floor(whole / 60)}\u00a0min\u00a0${whole % 60}\u00a0s`
    : `${Math.floor(minutes / 60)}\u00a0h\u00a0${minutes % 60}\u00a0min`;
}

/** Of outages. What was seen only in part is rounded down, so that "at least" stays true. */
export function lengthText(seconds: Figure, isPartial: boolean): string {
  if (typeof seconds !== 'number') return UNKNOWN;
  if (!isPartial) return durationText(seconds);
  const [ms, stepMs] = [Math.round(1000 * seconds), seconds < 60 ? 100 : seconds < 3600 ? 1000 : 60_000];
  return `at least ${durationText((ms - (ms % stepMs)) / 1000)}`;
}

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

export const shareText = (share: Figure): string => (typeof share === 'number' ? `${percentOf(share)}%` : UNKNOWN);

/** A newer release may have stored it. */
export const sourceText = ({ source }: StoredResult): string => SOURCE_NAMES[source] ?? source;

export const deviceText = ({ browser, system }: StoredResult): string => [browser, system].filter(Boolean).join(' on ');
