/** The limits of the desk's port and of its sign-in, each with its reason. */
import type { HttpLimits } from '../../runtime/http-server.ts';
import type { Rate } from '../../runtime/rate-limit.ts';
import { KIB } from '../../runtime/values.ts';

const MINUTE_MS = 60_000;

export const HTTP_LIMITS: HttpLimits = {
  // A proxy that signs people in passes on cookies and tokens of several KiB each.
  maxHeaderBytes: 32 * KIB,
  maxConnections: 1024,
  requestTimeoutMs: 10_000,
  // Longer than a sign-in's calls to the provider, or a report, during which nothing moves.
  idleTimeoutMs: 60_000,
  drainTimeoutMs: 10_000,
};
/** Only small forms are posted. */
export const MAX_BODY_BYTES = 16 * KIB;
/** The longest mail address, and the longest subject that OpenID Connect allows, fit. */
export const MAX_NAME_LENGTH = 320;
export const MAX_ALLOW_ENTRIES = 1000;

export interface SessionLimits {
  idleMs: number;
  lifeMs: number;
  perPerson: number;
  all: number;
}

export const SESSION_LIMITS: SessionLimits = {
  // Outlasts a lunch break, but not a night.
  idleMs: 120 * MINUTE_MS,
  // One shift. Someone whom the provider has dropped keeps access no longer than this.
  lifeMs: 600 * MINUTE_MS,
  perPerson: 16,
  all: 10_000,
};

/** For a person to get through the provider's pages, second factor included. */
export const PENDING_LIFE_MS = 15 * MINUTE_MS;
/** In one browser, where each tab may begin a sign-in of its own. Each is a cookie. */
export const MAX_PENDING = 8;
/** Of the path and query to return to, so that all those cookies fit in the headers. */
export const MAX_RETURN_LENGTH = 1024;

/** For each call to the provider. */
export const PROVIDER_TIMEOUT_SECONDS = 10;
/** After the provider could not be reached, so that visitors do not make the desk hammer it. */
export const PROVIDER_RETRY_MS = 2000;

/** For each client: wrong tokens, failed sign-ins, and lines in the log about other refusals. */
export const FAILURE_RATE: Rate = { perSecond: 1, burst: 30 };
