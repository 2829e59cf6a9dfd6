/** The directory's limits, each with its reason. docs/reference/directory.md lists them. */
import type { HttpLimits } from '../runtime/http-server.ts';
import type { Rate } from '../runtime/rate-limit.ts';

/** A registration is a few hundred bytes. The rest is room for the fields of newer servers. */
export const MAX_BODY_BYTES = 8 * 1024;
export const HTTP_LIMITS: HttpLimits = {
  maxHeaderBytes: 8 * 1024,
  maxConnections: 4096,
  requestTimeoutMs: 10_000,
  // Longer than a test, during which nothing moves.
  idleTimeoutMs: 20_000,
  // Lets a registration that has just begun finish its test.
  drainTimeoutMs: 10_000,
};
/** For a backup that holds the file. A write's time behind other writes counts, so a long lock builds no queue. */
export const LOCK_WAIT_MS = 1000;

/** For resolving and testing one server, so that a caller who waits 10 s gets the reason. */
export const CHECK_TIMEOUT_MS = 8000;
/** The wait doubles with each try, so a name fails within 3 s for each name server. */
export const DNS = { timeoutMs: 1000, tries: 2 };
/** For one address of a URL, so that a dead one leaves time for the next. */
export const URL_TIMEOUT_MS = 3000;
/** Of one name's addresses. All of them are judged. */
export const MAX_ADDRESSES_TRIED = 4;
/** One token at 10 calls a second, with every test running to its deadline, stays within its share. */
export const TESTS_AT_ONCE = { all: 256, token: 128, address: 4 };
export const RECHECKS_AT_ONCE = 128;
/** One lost packet or one restart hides nobody. */
export const FAILURES_TO_HIDE = 2;
/** A full server is alive, but a port that only ever hangs up looks the same. */
export const FULL_GRACE_MS = 30 * 60_000;

/** Without a token, so that one caller cannot fill the directory. */
export const MAX_ENTRIES_PER_ADDRESS = 16;

export const RATES = {
  /** An operator registers a whole fleet with one token. */
  token: { perSecond: 50, burst: 2000 },
  /** Writes without a token, and wrong tokens. */
  address: { perSecond: 1, burst: 30 },
  /** The page is built for each request. Lists without access tokens are not, and have no rate. */
  page: { perSecond: 10, burst: 100 },
  /** A test takes one, and lasts about 20 s. The rest is room for people who share an address. */
  accessToken: { perSecond: 0.2, burst: 20 },
} satisfies Record<string, Rate>;
