/** The fixed limits of stored results, each with its reason. */
import type { Rate } from '../../runtime/rate-limit.ts';
import { KIB, MIB } from '../../runtime/values.ts';

/** A result takes 1 KiB. The rest is for LibreSpeed's log. */
export const MAX_SUBMISSION_BYTES = 64 * KIB;
/** Of all submissions that are still arriving. */
export const MAX_ARRIVING_BYTES = 8 * MIB;
/** So that bodies which never come cannot keep that room. */
export const BODY_WITHIN_MS = 5000;

export const MAX_EXTRA_LENGTH = 1000;
export const MAX_WARNINGS = 16;
export const MAX_BITS_PER_SECOND = 1e13;
export const MAX_LATENCY_MS = 600_000;

/** In a router's shorter test, TCP's slow start takes over about a tenth of the rate. */
export const SETTLED_AFTER = { ms: 2000, roundTrips: 100 };

/** A longer silence in it is an outage, and not one lost packet. */
export const STALLED_AFTER = { ms: 1000, roundTrips: 4 };

/** Of each client. */
export const RATES = {
  /** A test lasts about 10 s. The rest is room for people who share an address. */
  store: { perSecond: 0.2, burst: 30 },
  open: { perSecond: 2, burst: 60 },
} satisfies Record<string, Rate>;

/** Calls that wait for each thread. Pictures are drawn one at a time. */
export const MAX_WAITING = { database: 64, pictures: 16 };

/** For a request. Well within the time after which a silent connection is reset. */
export const ANSWER_WITHIN_MS = 5000;
/** For a connection, and for a lock that another process holds on a file. */
export const CONNECT_WITHIN_MS = 3000;
/** For opening and for each step of upkeep, either of which may count every result. */
export const UPKEEP_WITHIN_MS = 120_000;

/** How often the database is checked, and how often old results are deleted and the rest counted. */
export const UPKEEP_MS = { check: 10_000, sweep: 300_000 };

/** Rows in one statement, so that no statement holds the database or much memory for long. */
export const BATCH_ROWS = 1000;
