/** The fixed limits of the HTTP port, each with its reason. Its deadlines are those of every port. */
import { KIB, MIB } from '../../../runtime/values.ts';

/** More than any client asks for that makes its test of many requests. */
export const MAX_BODY_BYTES = 8 * KIB * MIB;

/** For a download that is a whole test, which its client ends: 88 s at 100 Gbit/s. A connection's age still bounds it. */
export const ENDLESS_BODY_BYTES = MIB * MIB;

/** Room for the cookies that a browser sends to a shared domain, and for ndt7's 4 KiB of query. */
export const MAX_HEADER_BYTES = 16 * KIB;

/** The framing that a chunk may have beyond its own size, on average. Its length and line ends take at most 17 bytes. */
export const CHUNK_OVERHEAD_BYTES = 32;

/** No speed-test client pipelines, and each waiting request holds memory. A connection with more is reset. */
export const MAX_PIPELINED_REQUESTS = 8;

/** A browser runs its six to eight transfers and its probes as streams of one connection. */
export const MAX_HTTP2_STREAMS = 32;

/** Enough for 1 Gbit/s over 130 ms. Bodies are discarded as they come, so a wide window holds no memory. */
export const HTTP2_WINDOW_BYTES = 16 * MIB;

/** What Node may hold for one HTTP/2 connection before it turns streams away: a piece for each, and their headers. */
export const HTTP2_SESSION_MEGABYTES = 4;

/** TLS copies what it is given, and HTTP/2 holds it, so this is what a stalled download pins, and what a probe waits behind. */
export const TLS_PIECE_BYTES = 64 * KIB;

/** The same for the few fast clients that have a deep send queue, and no probe on their connection. */
export const FAST_TLS_PIECE_BYTES = 256 * KIB;

/** How soon and how seldom a written download is looked at, to see whether the client has it. Its time may be a stored result. */
export const DELIVERY_POLL_MS = { first: 1, most: 100, mostIfTimed: 10 };

/** Longer than the gap that ends a test, and about as long as the tests that fill a server still run. */
export const RETRY_AFTER_S = 10;
