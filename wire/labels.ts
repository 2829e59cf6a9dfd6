/** What a tester adds to a result so that a support desk can find and judge it. Nothing in it is believed. */

export const MAX_LABEL_LENGTH = 100;
const MAX_PLAN_MBPS = 10_000_000;

/** As they were typed. */
export interface Labels {
  /** Such as a ticket's number. */
  reference?: string | undefined;
  /** Such as a customer's number. A result's link never shows it. */
  subscriber?: string | undefined;
  /** What was sold, as `DOWN/UP` in Mbit/s. */
  plan?: string | undefined;
}

export interface Plan {
  downloadBitsPerSecond: number;
  uploadBitsPerSecond?: number;
}

export const PLAN_FORM = 'DOWN/UP in Mbit/s, such as 100/20';

/** A rate below this share of the plan's is under the plan. */
export const PLAN_SHARE = 0.8;

/** Unset unless the direction has both a rate and a plan. */
export function shareOf(
  bitsPerSecond: number | null | undefined,
  plan: Plan | undefined,
  direction: 'download' | 'upload',
): number | undefined {
  const sold = plan?.[`${direction}BitsPerSecond`];
  return typeof bitsPerSecond === 'number' && sold !== undefined ? bitsPerSecond / sold : undefined;
}

/** Rounded down, so that what is under 80% never reads 80%. */
export const percentOf = (share: number): number => Math.floor(100 * share + 1e-9);

export const formatPlan = ({ downloadBitsPerSecond: down, uploadBitsPerSecond: up }: Plan): string =>
  `${down / 1e6}${up === undefined ? '' : `/${up / 1e6}`}\u00a0Mbit/s`;

/** What every link from one of our pages to the next hands on. A label that is too long stays so, by one sign. */
export function carriedFrom(query: URLSearchParams): URLSearchParams {
  return new URLSearchParams(
    ['reference', 'subscriber', 'plan', 'lang'].flatMap((name): [string, string][] => {
      const value = query.get(name)?.trim();
      return value ? [[name, [...value].slice(0, MAX_LABEL_LENGTH + 1).join('')]] : [];
    }),
  );
}

/** `url` has no query of its own, and may be relative. */
export const withQuery = (url: string, query: URLSearchParams): string =>
  `${url}?${query.toString()}`.replace(/\?$/, '');

export function labelsIn(query: URLSearchParams, referenceName: 'reference' | 'ref'): Labels {
  const [reference, subscriber, plan] = [referenceName, 'subscriber', 'plan'].map((name) => query.get(name)?.trim());
  return { reference: reference || undefined, subscriber: subscriber || undefined, plan: plan || undefined };
}

/** On one line, and without what could move a terminal's cursor or turn the text around it. */
export const oneLine = (typed: string): string =>
  typed
    .replace(/\p{Surrogate}/gu, '\uFFFD')
    .replace(/[\s\p{Cc}\u202a-\u202e\u2066-\u2069]+/gu, ' ')
    .trim();

/** A reference or a subscriber as it is stored. One that is too long ends in an ellipsis. */
export function cleanLabel(typed: string): string {
  const signs = [...oneLine(typed)];
  return signs.length > MAX_LABEL_LENGTH ? `${signs.slice(0, MAX_LABEL_LENGTH - 1).join('')}…` : signs.join('');
}

/** A comma before three digits could group thousands, so it is no decimal point. */
export function parsePlan(typed: string): Plan | undefined {
  const rate = String.raw`(\d+(?:\.\d+|,\d\d?)?)`;
  const [, ...texts] = new RegExp(`^${rate}(?: ?/ ?${rate})?(?: ?(?:mbit/s|mbps))?$`, 'i').exec(oneLine(typed)) ?? [];
  const [down = 0, up] = texts.filter(Boolean).map((text) => Math.round(Number(text.replace(',', '.')) * 1e6));
  if ([down, up ?? down].some((bitsPerSecond) => bitsPerSecond < 1 || bitsPerSecond > MAX_PLAN_MBPS * 1e6))
    return undefined;
  return { downloadBitsPerSecond: down, ...(up !== undefined && { uploadBitsPerSecond: up }) };
}
