/** The search page, and the list of results that a subscriber's page has too. */
import { parseNetwork, isShared } from '../../results/addresses.ts';
import type { CONCERNS, Filter } from '../../results/filter.ts';
import type { StoredResult } from '../../results/result.ts';
import type { TimeZone } from '../../runtime/time-zone.ts';
import { cursorOf, type Query } from '../query.ts';
import type { Found } from '../records.ts';
import { flagsFor } from './findings.ts';
import { msText, rateText } from './words.ts';

const CONCERN_NAMES: Record<(typeof CONCERNS)[number], string> = {
  failed: 'Failed',
  warnings: 'Failed, or with warnings',
  'under-plan': 'Under 80% of plan',
  unconfirmed: 'Not confirmed',
  loss: 'With packet loss',
  outages: 'Outages between tests',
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

export const rowsOf = (results: StoredResult[], zone: TimeZone): object[] =>
  results.map((result) => ({
    href: `/results/${result.id}`,
    time: zone.show(Date.parse(result.storedAt)).slice(0, 16),
    download: rateText(result.downloadBitsPerSecond),
    upload: rateText(result.uploadBitsPerSecond),
    latency: msText(result.idleLatencyMs),
    flags: flagsFor(result),
    reference: result.reference,
    subscriber:
      result.subscriber === undefined ? null : { text: result.subscriber, href: subscriberLink(result.subscriber) },
    address: result.address,
    server: result.server,
  }));

function notesOn(query: Query, { results, isPartial }: Found): string[] {
  const asked = parseNetwork(query.given.address ?? query.given.q ?? '');
  const isWider = asked && !isShared(asked) && results.some(({ address }) => address?.includes('/'));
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
  servers: string[],
  zone: TimeZone,
): { title: string } & Record<string, unknown> {
  return {
    title: 'Results',
    q: query.given.q,
    zone: zone.name,
    filters: filtersOf(query, query.filter, servers, zone, '/'),
    notes: notesOn(query, found),
    rows: rowsOf(found.results, zone),
    isFiltered: Object.keys(query.given).length > 0,
    older: found.next && query.link('/', { cursor: cursorOf(found.next) }),
    csv: csvLinks(query, '/results.csv'),
  };
}
