/** Figures and judgements as a visitor reads them. The server uses it too, for a result's preview and picture. */
import { lossPercent, sampleOf, type Loss, type LossDirection } from '../../wire/loss.ts';
import { isTimedByServer, type SharedResult } from '../../wire/results.ts';
import type { FailureReason } from '../measure/errors.ts';
import type { Direction } from '../measure/transport.ts';
import { WARNINGS, type DirectionWarning, type WarningCode } from '../measure/warnings.ts';
import { adviceFor, TONES, type Tone } from './advice.ts';
import { de } from './languages/de.ts';
import { en, type Words } from './languages/en.ts';
import { es } from './languages/es.ts';
import { fr } from './languages/fr.ts';
import { pt } from './languages/pt.ts';
import { zh } from './languages/zh.ts';
import type { Findings, Result } from './result.ts';

export const LANGUAGES = { en, de, es, fr, pt, zh };
export type Language = keyof typeof LANGUAGES;

export interface Verdict {
  tone: Tone;
  title: string;
  detail: string;
}

type Figure = number | null | undefined;

const UNKNOWN = '–';
const FLAGS: Record<DirectionWarning, keyof Words> = {
  varying: 'flag.varying',
  burst: 'flag.burst',
  stalled: 'flag.stalled',
  unsettled: 'flag.unsettled',
  paused: 'flag.paused',
  saturated: 'flag.server',
  throttled: 'flag.server',
  'device-busy': 'flag.device',
  'few-streams': 'flag.streams',
  'one-replica': 'flag.streams',
  'no-websocket': 'flag.proxy',
  buffered: 'flag.proxy',
  compressed: 'flag.proxy',
  'size-limited': 'flag.proxy',
};
const ERRORS: Partial<Record<FailureReason, keyof Words>> = {
  stopped: 'error.stopped',
  full: 'error.full',
  unauthorized: 'error.unauthorized',
  paused: 'error.paused',
  rejected: 'error.proxy',
  altered: 'error.proxy',
  not_ours: 'error.proxy',
};

/** Whose word a stored result is. */
export function noteOf(result: SharedResult): keyof Words {
  if (isTimedByServer(result)) return 'serversWord';
  return result.confirmed === undefined ? 'clientsWord' : result.confirmed ? 'confirmed' : 'unconfirmed';
}

export const endingOf = ({ direction }: { direction?: Direction | undefined }): keyof Words =>
  direction ? `failed.${direction}` : 'unfinished';

export const asSentence = (message: string): string => `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;

/** The first that we have, of tags such as `pt-BR` or `de;q=0.8`. */
export function chooseLanguage(tags: readonly string[]): Language {
  const names = tags.map((tag) => tag.trim().toLowerCase().split(/[-_;]/)[0] ?? '');
  return names.find((name): name is Language => Object.hasOwn(LANGUAGES, name)) ?? 'en';
}

export class Wording {
  readonly language: Language;

  constructor(language: Language) {
    this.language = language;
  }

  say(key: keyof Words, values: Record<string, string | number> = {}): string {
    return LANGUAGES[this.language][key].replace(/\{(\w+)\}/g, (_, name: string) => String(values[name]));
  }

  number(value: Figure, digits = (value ?? 0) < 99.95 ? 1 : 0): string {
    return value?.toFixed(digits).replace('.', this.say('decimal')) ?? UNKNOWN;
  }

  rate(bitsPerSecond: Figure): [figure: string, unit: string] {
    if (bitsPerSecond === undefined || bitsPerSecond === null) return [UNKNOWN, 'Mbit/s'];
    const [value, unit] = bitsPerSecond < 999.5e6 ? [bitsPerSecond / 1e6, 'Mbit/s'] : [bitsPerSecond / 1e9, 'Gbit/s'];
    return [this.number(value, value < 9.995 ? 2 : undefined), unit];
  }

  rates(download: Figure, upload: Figure): string {
    return this.say('rates', { download: this.rate(download).join(' '), upload: this.rate(upload).join(' ') });
  }

  percent(fraction: number): string {
    return String(lossPercent(fraction)).replace('.', this.say('decimal'));
  }

  /** One direction's loss on the idle line in percent, and what to know of it. */
  loss(loss: Loss | undefined, direction: LossDirection): { figure: string; notes: string[] } {
    const [idle, loaded] = [loss?.idle, direction === 'down' ? loss?.download : loss?.upload].map((phase) =>
      sampleOf(phase, direction),
    );
    const range = idle && { ...idle, low: this.percent(idle.low), high: this.percent(idle.high) };
    const notes = [
      range && this.say(range.lost === 0 ? 'loss.none' : 'loss.some', range),
      loaded && this.say('loss.loaded', { percent: this.percent(loaded.fraction) }),
      loss?.method === 'tcp' && direction === 'up' && this.say('loss.unseen'),
    ];
    return {
      figure: idle ? this.percent(idle.fraction) : UNKNOWN,
      notes: notes.filter((note) => typeof note === 'string'),
    };
  }

  /** A stored result may come from a newer client. */
  warning(code: string): string {
    return this.say(Object.hasOwn(WARNINGS, code) ? (code as WarningCode) : 'hasWarnings');
  }

  /** A direction's warnings in a few words each, with their figures. */
  flags(found: Findings['download']): string[] {
    const values = {
      low: this.rate(found?.lowBitsPerSecond).join('\u00a0'),
      high: this.rate(found?.highBitsPerSecond).join('\u00a0'),
      burst: this.rate(found?.burst?.bitsPerSecond).join('\u00a0'),
      burstSeconds: this.number(found?.burst?.seconds),
      stallSeconds: this.number((found?.longestStallMs ?? 0) / 1000),
    };
    return [...new Set(found?.warnings?.map((code) => this.say(FLAGS[code], values)))];
  }

  advice(findings: Findings): { tone: Tone; text: string } | undefined {
    const [advice, tone] = adviceFor(findings) ?? [];
    return advice && tone && { tone, text: this.say(`effect.${advice}`) };
  }

  /** The error's own message says more, but only in English. */
  error({ code, message }: NonNullable<Result['error']>): string {
    return this.language === 'en' ? message : this.say(ERRORS[code] ?? 'error.network');
  }

  /** Judges the worse direction, and only if both were measured. */
  verdict({ latency, download, upload }: Findings): Verdict | undefined {
    const { grade, idleMs = 0 } = latency ?? {};
    if (!grade || download?.loadedMs === undefined || upload?.loadedMs === undefined) return undefined;
    const ms = Math.round(Math.max(0, Math.max(download.loadedMs, upload.loadedMs) - idleMs));
    const [tone, load] = [TONES[grade], download.loadedMs >= upload.loadedMs ? 'download' : 'upload'] as const;
    return { tone, title: this.say(`grade.${tone}`, { grade }), detail: this.say(`adds.${load}`, { ms }) };
  }
}
