/** The search page, and the list of results that a subscriber's page has too. */
import { parseNetwork, isShared } from '../../results/addresses.ts';
import type { CONCERNS, Filter } from '../../results/filter.ts';
import type { StoredOutage } from '../../results/outage.ts';
import type { StoredResult } from '../../results/result.ts';
import { timeOf } from '../../results/store.ts';
import type { TimeZone } from '../../runtime/time-zone.ts';
import { PAGE_SIZE } from '../limits.ts';
import { cursorOf, type Query } from '../query.ts';
import type { Found, FoundOutages } from '../records.ts';
import { flagsFor } from './findings.ts';
import { lengthText, lossText, msText, rateText } from './words.ts';

const CONCERN_NAMES: Record<(typeof CONCERNS)[number], string> = {
  failed: 'Failed',
  warnings: 'Failed, or with warnings',
  'under-plan': 'Under 80% of plan',
  unconfirmed: 'Not confirmed',
  loss: 'With packet loss',
  tests: 'Tests only',
  outages: 'Outages only',
};

export const searchLink = (query: Record<string, string>): string => `/?${new URLSearchParams(query).toString()}`;
export const subscriberLink = (subscriber: string): string =>
  `/subscriber?${new URLSearchParams({ subscriber }).toString()}`;

export const optionsOf = (names: [value: string, text: string][], chosen: string | undefined): object[] =>
  names.map(([value, text]) => ({ value, text, isChosen: value === chosen }));

export const csvLinks = (query: Query, path: string): object => ({
  comma: query.link(path),
  semicolon: query.link(path, { delimiter: ';' }),
});

/** A filter that came with a link and has no field of its own is shown too, or nobody would know of it. */
export function filtersOf(query: Query, filter: Filter, servers: string[], zone: TimeZone, path: string): object {
  const fieldOf = (atMs: number | undefined): object => {
    const [day, clock = '00:00:00'] = atMs === undefined ? [''] : zone.show(atMs).split(' ');
    return clock === '00:00:00'
      ? { type: 'date', value: day }
      : { type: 'datetime-local', value: `${day}T${clock.slice(0, 5)}` };
  };
  const names = [...new Set([...servers, ...(filter.server === undefined ? [] : [filter.server])])];
  return {
    servers: optionsOf(
      names.map((name) => [name, name]),
      filter.server,
    ),
    since: fieldOf(filter.sinceMs),
    until: fieldOf(filter.untilMs),
    concerns: optionsOf(Object.entries(CONCERN_NAMES), filter.concern),
    withoutUnconfirmed: filter.withoutUnconfirmed,
    fixed: ['reference', 'subscriber', 'address']
      .filter((name) => name in query.given)
      .map((name) => ({ name, value: query.given[name], without: query.link(path, { [name]: undefined }) })),
  };
}

const cellsOfResult = (result: StoredResult, time: string): object => ({
  href: `/results/${result.id}`,
  time: time.slice(0, 16),
  download: rateText(result.downloadBitsPerSecond),
  upload: rateText(result.uploadBitsPerSecond),
  latency: msText(result.idleLatencyMs),
  loss: result.loss?.idle ? `${lossText(result.loss.idle.down)} / ${lossText(result.loss.idle.up)}` : lossText(null),
  flags: flagsFor(result),
});

const cellsOfOutage = ({ id, seconds, partial }: StoredOutage, time: string): object => ({
  href: `/outages/${id}`,
  time,
  outage: `No answer for ${lengthText(seconds, partial ?? false)}`,
  flags: [{ tone: 'poor', name: 'Line down' }],
});

/** Results and outages in one order of time. Each must have been read for a whole page at least. */
export function buildListView(query: Query, found: Found, foundOutages: FoundOutages, zone: TimeZone): object {
  const all = [...found.results, ...foundOutages.outages].sort(
    (a, b) => timeOf(b) - timeOf(a) || (a.id < b.id ? 1 : -1),
  );
  const listed = all.slice(0, PAGE_SIZE.page);
  const hasMore = listed.length < all.length || (found.next ?? foundOutages.next) !== undefined;
  return {
    rows: listed.map((each) => ({
      ...('startedAt' in each
        ? cellsOfOutage(each, zone.show(timeOf(each)))
        : cellsOfResult(each, zone.show(timeOf(each)))),
      reference: each.reference,
      subscriber:
        each.subscriber === undefined ? null : { text: each.subscriber, href: subscriberLink(each.subscriber) },
      address: each.address,
      server: each.server,
    })),
    older: hasMore && query.link('/', { cursor: cursorOf(listed.at(-1)!) }),
    csv: found.results.length > 0 && csvLinks(query, '/results.csv'),
    outagesCsv: foundOutages.outages.length > 0 && csvLinks(query, '/outages.csv'),
  };
}

function notesOn(query: Query, { results, isPartial }: Found, { outages }: FoundOutages): string[] {
  const asked = parseNetwork(query.given.address ?? query.given.q ?? '');
  const isWider = asked && !isShared(asked) && [...results, ...outages].some(({ address }) => address?.includes('/'));
  return [
    ...(isPartial
      ? ['Older results are still being indexed, so some may be missing here. Try again in a few minutes.']
      : []),
    ...(isWider
      ? ['Only the network of this address was stored, so some of these results may be of its neighbours.']
      : []),
  ];
}

export function buildSearchView(
  query: Query,
  found: Found,
  foundOutages: FoundOutages,
  servers: string[],
  zone: TimeZone,
): { title: string } & Record<string, unknown> {
  return {
    title: 'Results',
    q: query.given.q,
    zone: zone.name,
    filters: filtersOf(query, query.filter, servers, zone, '/'),
    notes: notesOn(query, found, foundOutages),
    ...buildListView(query, found, foundOutages, zone),
    isFiltered: Object.keys(query.given).length > 0,
  };
}
