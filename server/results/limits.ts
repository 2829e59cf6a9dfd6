/** The fixed limits of a server's stored results, each with its reason. */
import type { Rate } from '../../runtime/rate-limit.ts';
import { KIB, MIB } from '../../runtime/values.ts';

/** A result takes up to 20 KiB with its timeline. The rest is for LibreSpeed's log. */
export const MAX_SUBMISSION_BYTES = 64 * KIB;
/** Of all submissions that are still arriving. */
export const MAX_ARRIVING_BYTES = 8 * MIB;
/** So that bodies which never end cannot keep that room. */
export const BODY_WITHIN_MS = 5000;

export const MAX_FAILURE_MESSAGE_LENGTH = 300;

/** In a shorter test that the server times, TCP's slow start takes over about a tenth of the rate. */
export const SETTLED_AFTER = { ms: 2000, roundTrips: 100 };

/** A longer silence in it is an outage, and not one lost packet. */
export const STALLED_AFTER = { ms: 1000, roundTrips: 4 };

/** Of each client: an IPv4 address, or the /56 that an IPv6 subscriber is commonly given. */
export const RATES = {
  /** A test lasts about 10 s. The rest is room for people who share an address. */
  store: { perSecond: 0.2, burst: 30 },
  /** Apart from results, so that neither holds up the other. A day's worth at the limit below takes 20 minutes. */
  outage: { perSecond: 2, burst: 600 },
  open: { perSecond: 2, burst: 60 },
} satisfies Record<string, Rate>;

/** Some subscribers have a whole /48, so that counts too, as this many clients. */
export const CLIENTS_PER_48 = 8;

/** Results of one client that the server cannot confirm: a share of the database's room, within bounds. */
export const UNCONFIRMED_PER_DAY = { shareOfMaxCount: 0.1, min: 5, max: 100 };

/** The same for outages, which nothing can confirm. A line that drops every 30 s all day has 2,880. */
export const OUTAGES_PER_DAY = { shareOfMaxCount: 0.1, min: 5, max: 3000 };

/** Lines about results that were refused, so that a flood cannot fill the log. */
export const REFUSAL_LOG_RATE: Rate = { perSecond: 0.1, burst: 5 };

/** Calls that wait for each process. Pictures are drawn one at a time. */
export const MAX_WAITING = { database: 64, pictures: 16 };
/** Of those for the database, how many may be for links and for clients that have moved no payload here. */
export const MAX_WAITING_UNTESTED = 48;

/** For a request. Well within the time after which a silent connection is reset. */
export const ANSWER_WITHIN_MS = 5000;

/** How often the database is checked, and how often old results are deleted and the rest counted. */
export const UPKEEP_MS = { check: 10_000, sweep: 300_000 };

/** A server that has not been seen for three checks is taken to have stopped. */
export const PROCESS_GONE_AFTER_MS = 3 * UPKEEP_MS.check;

/** Results that may be in the database although their client was told otherwise, and how often each is deleted. */
export const WITHDRAWALS = { max: 1000, tries: 3 };

/** What the server remembers of the payload that it moved. The time covers the longest test of our own clients. */
export const TRAFFIC = { keptMs: 300_000, maxSamples: 100_000, maxSamplesOfClient: 4000 };

export const CONFIRMATION = {
  /** Either way. LibreSpeed adds 6% to its rates, and the two ends do not time the very same seconds. */
  tolerance: 1.15,
  /** Each end counts a TLS record or a message only once it is whole, which shows on a slow line. */
  slackBytes: 32 * KIB,
  /** Less than this says nothing of a rate. */
  least: { ms: 500, bytes: 32 * KIB },
  /** The time that a rate is compared over if the client names none, and at the least. */
  windowMs: { unnamed: 5000, min: 2000 },
  /** A longer time without a transfer parts two tests. */
  gapMs: 2000,
  /** For the last samples of other threads and replicas. */
  retries: 3,
};

export const WEBHOOK = {
  /** Standard Webhooks advises senders to wait 15 to 30 s. */
  timeoutMs: 15_000,
  /** After this, a result that a stopped server had in hand is sent by another. */
  leaseMs: 30_000,
  atOnce: 8,
  /** For one result, and for the receiver as a whole. */
  retryMs: { first: 2000, max: 600_000, receiverMax: 30_000 },
  maxBacklog: 100_000,
};
