/** The parameters of a search and of a report, which the pages and the API share. An empty one is as if unset. */
import { DELIMITERS, type Spreadsheet } from '../results/csv.ts';
import { CONCERNS, label, meaningsOf, network, type Filter } from '../results/filter.ts';
import { MAX_REPORT } from '../results/limits.ts';
import { GROUPINGS, type ReportQuery } from '../results/report.ts';
import { timeOf, type Position } from '../results/store.ts';
import { DAY_MS, timeOrAge, type TimeZone } from '../runtime/time-zone.ts';
import { BadValue, boolean, integer, oneOf, type Parser } from '../runtime/values.ts';
import { oneLine } from '../wire/labels.ts';
import { ID_PATTERN } from '../wire/results.ts';
import { MAX_SEARCH_LENGTH, PAGE_SIZE, REPORT } from './limits.ts';

export class BadQuery extends Error {}

const COMMON_FILTERS = {
  reference: 'Whatever its case and spaces.',
  subscriber: 'Whatever its case and spaces.',
  address: 'An address or a network. It also finds results that were stored with a network which holds it.',
  server: "A server's name.",
  since: 'A time in ISO 8601, or an age such as `7d`. Without an offset it is in the zone of the desk.',
  until: 'The same, and itself left out.',
};

const FILTERS = {
  ...COMMON_FILTERS,
  concern: `Only results of one kind: ${CONCERNS.join(', ')}.`,
  withoutUnconfirmed: '`true` leaves out results that the server could not confirm.',
};

const SEARCH = {
  q: 'A reference, a subscriber, an address, a network or a link.',
  limit: `How many in the answer: up to ${PAGE_SIZE.api.max}, and by default ${PAGE_SIZE.api.default}.`,
  cursor: 'The `next` of the answer before.',
};

/** By name, with their descriptions. */
export const PARAMETERS = {
  search: { ...SEARCH, ...FILTERS },
  outages: { ...SEARCH, ...COMMON_FILTERS },
  report: { by: `One of ${GROUPINGS.join(', ')}. The default is day.`, ...FILTERS },
};

export const cursorOf = (position: Position): string => `${timeOf(position)}_${position.id}`;

const cursor: Parser<Position> = (text) => {
  const [, atMs, id] = new RegExp(`^(-?\\d{1,15})_(${ID_PATTERN})$`).exec(text) ?? [];
  if (!id) throw new BadValue('the `next` of an earlier answer');
  return { storedAt: new Date(Number(atMs)).toISOString(), id };
};

export class Query {
  /** Those that have a value. */
  readonly given: Record<string, string>;
  readonly #zone: TimeZone;

  constructor(url: string, zone: TimeZone) {
    this.given = Object.fromEntries([...new URL(url).searchParams].filter(([, text]) => oneLine(text) !== ''));
    this.#zone = zone;
  }

  /** A misspelt filter would otherwise give a program every result. */
  takesOnly(kind: keyof typeof PARAMETERS): this {
    const known = Object.keys(PARAMETERS[kind]);
    const stray = Object.keys(this.given).find((name) => !known.includes(name));
    if (stray) throw new BadQuery(`${stray.slice(0, 40)} is no parameter; these are: ${known.join(', ')}`);
    return this;
  }

  get filter(): Filter {
    return {
      reference: this.#read('reference', label),
      subscriber: this.#read('subscriber', label),
      network: this.#read('address', network),
      server: this.#read('server', (text) => text.replaceAll('\0', '')),
      sinceMs: this.#read('since', timeOrAge(this.#zone)),
      untilMs: this.#read('until', timeOrAge(this.#zone)),
      concern: this.#read('concern', oneOf(...CONCERNS)),
      withoutUnconfirmed: this.#read('withoutUnconfirmed', boolean),
    };
  }

  /** A result must match one of them. */
  get filters(): Filter[] {
    const [{ filter }, typed] = [this, this.#read('q', label)];
    return typed === undefined ? [filter] : meaningsOf(typed).map((meaning) => ({ ...meaning, and: filter }));
  }

  get after(): Position | undefined {
    return this.#read('cursor', cursor);
  }

  get limit(): number {
    return this.#read('limit', integer({ min: 1, max: PAGE_SIZE.api.max })) ?? PAGE_SIZE.api.default;
  }

  get spreadsheet(): Spreadsheet {
    return { delimiter: this.#read('delimiter', oneOf(...DELIMITERS)) ?? ',', zone: this.#zone };
  }

  get report(): ReportQuery {
    const [{ filter }, zone] = [this, this.#zone];
    const midnightOf = (atMs: number, days: number): number =>
      zone.instantOf(Date.parse(zone.show(atMs).slice(0, 10)) + days * DAY_MS);
    const { untilMs = midnightOf(Date.now(), 1), sinceMs = midnightOf(untilMs, -REPORT.defaultDays) } = filter;
    if (untilMs <= sinceMs) throw new BadQuery('since must be before until');
    // A day more, for a change of the clocks.
    if (untilMs - sinceMs >= (MAX_REPORT.days + 1) * DAY_MS)
      throw new BadQuery(`a report covers up to ${MAX_REPORT.days} days`);
    return {
      by: this.#read('by', oneOf(...GROUPINGS)) ?? 'day',
      timeZone: zone.name,
      filter: { ...filter, sinceMs, untilMs },
    };
  }

  /** This query at `path`, with some parameters changed or left out. */
  link(path: string, changes: Record<string, string | undefined> = {}): string {
    const query = new URLSearchParams();
    const changed: typeof changes = { ...this.given, cursor: undefined, ...changes };
    for (const [name, text] of Object.entries(changed)) if (text !== undefined) query.set(name, text);
    return `${path}?${query.toString()}`;
  }

  #read<T>(name: string, parse: Parser<T>): T | undefined {
    const text = this.given[name];
    if (text === undefined) return undefined;
    if (text.length > MAX_SEARCH_LENGTH) throw new BadQuery(`${name} is over ${MAX_SEARCH_LENGTH} characters`);
    try {
      return parse(text);
    } catch (error) {
      throw error instanceof BadValue ? new BadQuery(`${name} must be ${error.message}`) : error;
    }
  }
}
