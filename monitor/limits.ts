/** The monitor's limits, each with its reason. */
import { KIB, MIB } from '../runtime/values.ts';

/** Each has up to 50 connections waiting during an outage, and a round of all takes minutes. */
export const MAX_TARGETS = 16;

/** Everything that is timed is looked at this often. */
export const TICK_MS = 100;

/** Between two probes. With these an outage is timed to within half a second. */
export const PROBE_GAP_MS = { udp: 200, tcp: 400, inDoubt: 100, inOutage: 200 };

/** Once an answer is so late, TCP probes are sent as well. They tell a blocked port, or random loss, from a dead line. */
export const LATE_MS = 300;

/**
 * The shortest outage. Over 20 probes are sent in this time. A line that loses a fifth of its packets in each
 * direction loses them all less than once in ten years.
 */
export const OUTAGE_MS = 2000;

/** For so long at most, the load of a test of ours may keep probes from getting through. */
export const CROWDED_OUT_MS = 10_000;

/** After a test, and the time that its queue takes to drain, probes count again from this long on. */
export const COOL_DOWN_MS = 2000;

/** UDP that is unanswered for longer, on a line that works, is blocked and not lost. */
export const UDP_BLOCKED_MS = 5000;

/** A silent flow is replaced, since a NAT keeps the old address for as long as the flow goes on. */
export const NEW_FLOW_MS = 30_000;

/** Longer than the deepest queue that a line can be used with. */
export const TCP_PROBE_TIMEOUT_MS = 10_000;

/** Through a proxy, the connections that are kept between probes. So many are in use at a round trip of 1.6 s. */
export const MAX_KEPT_CONNECTIONS = 4;

/** A handshake is sent again after a second (RFC 6298), so one that takes about as long may have been lost. */
export const RETRANSMITTED_MS = 900;

/** The latest answers, whose median is the latency. */
export const LATENCY_SAMPLES = 25;

/** Between two look-ups of a name: on a line that works, once an answer is late, and during an outage. */
export const LOOKUP_GAP_MS = { usual: 60_000, inDoubt: 1000, inOutage: 5000 };

/** The server counts the question for its STAMP port as a test of 3 s, so it is asked seldom. */
export const ASK_AGAIN_MS = 60_000;

/** A process that did not run for this long saw nothing of the line. From `sleep` on, the network may be gone too. */
export const PAUSE_MS = { stall: 1000, sleep: 10_000 };

/** The wall clock is stepped by less than this when it is merely corrected. */
export const CLOCK_STEP_MS = 2000;

/** A computer turns its network off some time before it sleeps, and takes a while to join one again. */
export const AROUND_SLEEP_MS = { before: 10_000, after: 30_000 };

/** What arrives so soon after a sleep was waiting in a socket, and does not show that the network is back. */
export const STALE_MS = 1000;

/** For each target. A server takes nothing that is older than 30 days, which are 720 hourly tests. A result takes about 10 KiB. */
export const OUTBOX = { maxEntries: 2000, maxEntryBytes: 256 * KIB };

/** How often an outage that is going on is saved, which bounds what a power cut loses of it. */
export const SAVE_OUTAGE_MS = 30_000;

/** The waits after a server has not taken a result. */
export const SHARE_BACKOFF_MS = { first: 2000, most: 300_000 };

/** At the end, how long what is waiting may take to be sent. */
export const LAST_SHARE_MS = 5000;

/** Output that may wait for a stalled reader. Further lines are dropped. */
export const MAX_PENDING_OUTPUT_BYTES = 4 * MIB;
