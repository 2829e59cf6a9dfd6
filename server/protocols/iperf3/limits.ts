/** The fixed limits of iperf3 tests, each with its reason. */
import { MIB } from '../../../runtime/values.ts';

/** iperf3's own bounds. */
export const MAX_STREAMS = 128;
export const TCP_BLOCK_BYTES = { min: 1, max: MIB, default: 128 * 1024 };
export const UDP_BLOCK_BYTES = { min: 16, max: 65_507, default: 1460 };

/** `-w` pins this much kernel memory for each stream, so it may be no more than the owner's own buffer settings. */
export const MAX_WINDOW_BYTES = 5 * MIB;

/** For each step outside the test itself: sending the parameters, opening the streams, exchanging the results. */
export const STEP_TIMEOUT_MS = 10_000;

/** A client counts `-n` and `-k` from the end of its omitted time, which is a little later than ours. */
export const OMIT_SLACK_MS = 1000;

/** The client ends a test, and behind a deep queue its word comes late. */
export const END_GRACE_MS = 10_000;

/**
 * How far another replica's idea of a test's start or end may be from the owner's: a tenth of the test, within these
 * bounds. Beyond that its bytes would be divided by the wrong time, so the test fails instead.
 */
export const MAX_PEER_LAG = { share: 0.1, minMs: 1000, maxMs: 5000 };

/** Streams that open this far apart are on a long path, where their order is likely to have survived a load balancer. */
export const CLEAR_GAP_MS = 20;

/** Each datagram costs the same, so small ones could use up the process far below the cap on the rate. */
export const MAX_UDP_PACKETS_PER_SECOND = { client: 30_000, all: 60_000 };

/** After a pause, a UDP stream catches up by this much at most. A longer burst would be lost, and blamed on the link. */
export const MAX_UDP_BURST_MS = 10;
export const UDP_BUFFER_BYTES = 4 * MIB;

/** How many numbers are tried when the port is 0 and must be free for both TCP and UDP. */
export const FREE_PORT_TRIES = 100;

/** All that a control connection may send: more than its messages can add up to. */
export const MAX_CONTROL_BYTES = 256 * 1024;
