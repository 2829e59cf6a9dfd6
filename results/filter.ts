/** Which results are meant, from what people type or paste. */
import { cleanLabel } from '../wire/labels.ts';
import { ID_PATTERN } from '../wire/results.ts';
import { orNothing } from '../runtime/errors.ts';
import { BadValue, type Parser } from '../runtime/values.ts';
import { parseNetwork, type Network } from './addresses.ts';

export const CONCERNS = ['failed', 'warnings', 'under-plan', 'unconfirmed', 'loss', 'tests', 'outages'] as const;

/** A result must match every field that is set. */
export interface Filter {
  id?: string | undefined;
  importedId?: string | undefined;
  server?: string | undefined;
  reference?: string | undefined;
  subscriber?: string | undefined;
  /** Results from within it, and those that were stored with a network which holds it. */
  network?: Network | undefined;
  sinceMs?: number | undefined;
  /** Itself left out. */
  untilMs?: number | undefined;
  concern?: (typeof CONCERNS)[number] | undefined;
  /** Leaves out results whose rates the server looked at and could not confirm. */
  withoutUnconfirmed?: boolean | undefined;
  /** Only results of whose address no more than the network was kept. */
  withoutWholeAddress?: boolean | undefined;
  owner?: string | undefined;
  /** For how long they are kept. */
  keptDays?: number | undefined;
  /** It must match this one too. */
  and?: Filter | undefined;
}

/** LibreSpeed's ids: a row's number, that number disguised, or a ULID. */
export const IMPORTED_ID_PATTERN = '[0-9a-z]{1,36}';

/** The same for every way of typing a label: case, spaces, kinds of dash, and signs that cannot be seen. */
export const keyOfLabel = (typed: string): string =>
  cleanLabel(
    cleanLabel(typed)
      .replace(/\p{Cf}/gu, '')
      .normalize('NFKC')
      .toLowerCase()
      .toUpperCase()
      .toLowerCase()
      .replace(/[\p{Pd}\u2212]/gu, '-'),
  );

/** An id, or a link in any of its forms, also as mail leaves it. */
export function parseLink(typed: string): Pick<Filter, 'id' | 'importedId'> | undefined {
  const text = typed.trim().toLowerCase();
  // Mail filters wrap a link in one of their own.
  const link = orNothing(() => decodeURIComponent(text)) ?? text;
  const id = new RegExp(`(?:^|results/|[?&]id=)(${ID_PATTERN})(?:$|[^\\w-])`).exec(link)?.[1];
  if (id) return { id };
  const importedId = new RegExp(`results/?(?:\\w+\\.php)?\\?(?:.*&)?id=(${IMPORTED_ID_PATTERN})\\b`).exec(link)?.[1];
  return importedId === undefined ? undefined : { importedId };
}

export const link: Parser<Pick<Filter, 'id' | 'importedId'>> = (text) => {
  const found = parseLink(text);
  if (!found) throw new BadValue("a result's link, or the 24 characters at its end");
  return found;
};

export const network: Parser<Network> = (text) => {
  const found = parseNetwork(text);
  if (!found) throw new BadValue('an address such as 192.0.2.7, or a network such as 2001:db8:7::/48');
  return found;
};

export const label: Parser<string> = (text) => {
  if (cleanLabel(text) === '') throw new BadValue('some text');
  return text;
};

/** Each thing that one search box's text could mean. A subscriber's number may well look like an address. */
export function meaningsOf(typed: string): Filter[] {
  const [linked, within] = [parseLink(typed), parseNetwork(typed)];
  return [
    { reference: typed },
    { subscriber: typed },
    ...(linked ? [linked] : []),
    ...(within ? [{ network: within }] : []),
  ];
}
