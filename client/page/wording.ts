/** Figures and judgements as a visitor reads them. The server uses it too, for a result's preview and picture. */
import { formatPlan, type Plan } from '../../wire/labels.ts';
import { lossPercent, sampleOf, type Loss, type LossDirection } from '../../wire/loss.ts';
import { isTimedByServer, type SharedResult } from '../../wire/results.ts';
import type { Direction } from '../measure/transport.ts';
import { WARNINGS, type DirectionWarning, type WarningCode } from '../measure/warnings.ts';
import { roundWait } from '../round-wait.ts';
import { adviceFor, TONES, type Tone } from './advice.ts';
import { CAUSES, type Problem } from './causes.ts';
import type { Language, Words } from './languages/en.ts';
import type { Findings } from './result.ts';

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
  'coarse-clock': 'flag.clock',
};

/** Whose word a stored result is. */
export function noteOf(result: SharedResult): keyof Words {
  if (isTimedByServer(result)) return 'serversWord';
  return result.confirmed === undefined ? 'clientsWord' : result.confirmed ? 'confirmed' : 'unconfirmed';
}

export const endingOf = ({ direction }: { direction?: Direction | undefined }): keyof Words =>
  direction ? `failed.${direction}` : 'unfinished';

export const asSentence = (message: string): string => `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;

export class Wording {
  readonly language: Language;

  constructor(language: Language) {
    this.language = language;
  }

  say(key: keyof Words, values: Record<string, string | number> = {}): string {
    return this.language.words[key].replace(/\{(\w+)\}/g, (_, name: string) => String(values[name]));
  }

  number(value: Figure, digits = (value ?? 0) < 99.95 ? 1 : 0): string {
    return value?.toFixed(digits).replace('.', this.say('decimal')) ?? UNKNOWN;
  }

  /** A timer of whole milliseconds gives whole figures, so those get no decimal, and 0 is less than it can tell. */
  ms(value: Figure): string {
    return value === 0 ? '<1' : this.number(value, Number.isInteger(value) ? 0 : undefined);
  }

  rate(bitsPerSecond: Figure): [figure: string, unit: string] {
    if (bitsPerSecond === undefined || bitsPerSecond === null) return [UNKNOWN, 'Mbit/s'];
    const [value, unit] = bitsPerSecond < 999.5e6 ? [bitsPerSecond / 1e6, 'Mbit/s'] : [bitsPerSecond / 1e9, 'Gbit/s'];
    return [this.number(value, value < 9.995 ? 2 : undefined), unit];
  }

  rates(download: Figure, upload: Figure): string {
    return this.say('rates', { download: this.rate(download).join(' '), upload: this.rate(upload).join(' ') });
  }

  plan(plan: Plan): string {
    return formatPlan(plan).replaceAll('.', this.say('decimal'));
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
    const known = found?.warnings?.filter((code): code is DirectionWarning => Object.hasOwn(FLAGS, code));
    return [...new Set(known?.map((code) => this.say(FLAGS[code], values)))];
  }

  advice(findings: Findings): { tone: Tone; text: string } | undefined {
    const [advice, tone] = adviceFor(findings) ?? [];
    return advice && tone && { tone, text: this.say(`effect.${advice}`) };
  }

  /** What happened, and what to do. */
  problem({ cause, retryAfterSeconds }: Problem): [what: string, remedy: string] {
    const [what, [remedy]] = [this.say(`cause.${cause}`), CAUSES[cause]];
    if (remedy !== 'wait') return [what, this.say(`remedy.${remedy}`)];
    const isKnown = retryAfterSeconds !== undefined && Number.isFinite(retryAfterSeconds) && retryAfterSeconds > 0;
    return [
      what,
      isKnown ? this.say('remedy.wait', { when: this.#after(retryAfterSeconds) }) : this.say('remedy.later'),
    ];
  }

  #after(seconds: number): string {
    return new Intl.RelativeTimeFormat([this.language.tag, 'en']).format(...roundWait(seconds));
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
