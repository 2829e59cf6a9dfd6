/** The limits of the desk's pages and API, each with its reason. */

/** Results in one answer. The API's most is one batch of the store's. */
export const PAGE_SIZE = { page: 50, api: { default: 50, max: 1000 } };
/** A subscriber's chart and figures are of this many of the newest results. */
export const SUBSCRIBER_RESULTS = 500;
/** And of this many outages, counted apart so that a flapping line hides no test. */
export const SUBSCRIBER_OUTAGES = 500;
/** A link that a mail filter has wrapped is long. */
export const MAX_SEARCH_LENGTH = 2000;

export const REPORT = {
  defaultDays: 30,
  /** A page shows so many rows, and the CSV has the rest. */
  shownRows: 400,
  /** They are made one at a time, in a process that ends when nobody needs it. */
  maxWaiting: 4,
  heapMib: 256,
  idleMs: 300_000,
  /** Before the connection is taken for idle. */
  withinMs: 50_000,
};

/** For the results of a server of format 1 to become searchable. A search then goes ahead, and says what it lacks. */
export const KEYING_WAIT_MS = 1000;
