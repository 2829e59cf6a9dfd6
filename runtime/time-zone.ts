/** Wall-clock times in a named zone. Such a time is a number: what `Date.parse` gives for its digits in UTC. */
import { orNothing } from './errors.ts';
import { BadValue, type Parser } from './values.ts';

export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;

export class TimeZone {
  readonly name: string;
  readonly #format: Intl.DateTimeFormat;

  /** Unset means this process's own. */
  constructor(name?: string) {
    this.#format = new Intl.DateTimeFormat('en', { timeZone: name, timeZoneName: 'longOffset' });
    this.name = this.#format.resolvedOptions().timeZone ?? 'UTC';
  }

  offsetMs(atMs: number): number {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(this.#format.format(atMs)) ?? [];
    return (sign === '-' ? -60_000 : 60_000) * (60 * Number(hours) + Number(minutes));
  }

  /** Such as `2027-01-31 14:00:00`. */
  show(atMs: number): string {
    return new Date(atMs + this.offsetMs(atMs)).toISOString().slice(0, 19).replace('T', ' ');
  }

  /** Of a time that comes twice, the first. One that the clocks skip moves on by the skip. */
  instantOf(wallMs: number): number {
    const [before, after] = [this.offsetMs(wallMs - DAY_MS), this.offsetMs(wallMs + DAY_MS)];
    return wallMs - ([before, after].find((offset) => this.offsetMs(wallMs - offset) === offset) ?? before);
  }

  /** Each offset that holds between two times, and from when. */
  offsetsBetween(fromMs: number, toMs: number): { fromMs: number; offsetMs: number }[] {
    const offsets = [{ fromMs, offsetMs: this.offsetMs(fromMs) }];
    for (let dayMs = fromMs; dayMs < toMs; dayMs += DAY_MS) {
      const offsetMs = this.offsetMs(dayMs + DAY_MS);
      if (offsetMs === offsets.at(-1)?.offsetMs) continue;
      let [earlyMs, lateMs] = [dayMs, dayMs + DAY_MS];
      while (lateMs - earlyMs > 1) {
        const middleMs = Math.floor((earlyMs + lateMs) / 2);
        if (this.offsetMs(middleMs) === offsetMs) lateMs = middleMs;
        else earlyMs = middleMs;
      }
      offsets.push({ fromMs: lateMs, offsetMs });
    }
    return offsets;
  }
}

export const timeZone: Parser<TimeZone> = (text) => {
  const zone = orNothing(() => new TimeZone(text));
  if (!zone) throw new BadValue('a time zone such as Europe/Oslo or UTC');
  return zone;
};

const AGE_MS: Record<string, number> = { m: 60_000, h: HOUR_MS, d: DAY_MS };

/** In ISO 8601. A time without an offset is in `zone`, or else in UTC. */
export function parseTime(text: string, zone?: TimeZone): number | undefined {
  const [, day = '', clock = '00:00', offset] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/.exec(text) ?? [];
  const ms = Date.parse(
    `${day}T${clock}${offset?.replace(/^(.\d\d):?(\d\d)?$/, '$1:$2').padEnd(offset === 'Z' ? 0 : 6, '0') ?? 'Z'}`,
  );
  // Date takes 30 February for a day in March.
  if (Number.isNaN(ms) || !new Date(day).toISOString().startsWith(day)) return undefined;
  return offset === undefined && zone ? zone.instantOf(ms) : ms;
}

export const timeOrAge =
  (zone?: TimeZone): Parser<number> =>
  (text) => {
    const [, count, unit = ''] = /^(\d{1,6})([mhd])$/.exec(text) ?? [];
    const ms = count ? Date.now() - Number(count) * (AGE_MS[unit] ?? NaN) : parseTime(text, zone);
    if (ms === undefined)
      throw new BadValue('a time such as 2027-01-31 or 2027-01-31T14:00, or an age such as 7d, 12h or 30m');
    return ms;
  };
