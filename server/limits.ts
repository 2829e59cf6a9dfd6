/** The server's fixed limits, each with its reason. Those that an owner can change are in settings/table.ts. */
import { KIB, MIB } from '../runtime/values.ts';

/**
 * A connection must have said what it wants by now, so that one byte now and then cannot hold a slot. A longer
 * `connection_timeout_ms` extends it, and 0 turns it off.
 */
export const REQUEST_DEADLINE_MS = 15_000;

/** The same for a transfer. At 8 kbit/s this is below any link that is worth a test, even split over several streams. */
export const MIN_BYTES_PER_SECOND = KIB;

/** Over how long that rate is taken, or over two `connection_timeout_ms` if longer, so that an allowed stall passes. */
export const MIN_RATE_WINDOW_MS = 30_000;

/** For this long after its last answer, a connection that is in regular use does not give way to a new one. */
export const KEPT_CONNECTION_MS = 2000;

/** How often connections are checked against their deadlines, and so how late one may be dropped. */
export const SWEEP_INTERVAL_MS = 250;

/** Bytes after a request that are read and ignored, such as a newline. More would be an upload that nobody counts. */
export const MAX_STRAY_BYTES = 64 * KIB;

/**
 * Unsent bytes that the kernel takes for one connection. Without it, a client that never reads pins 4 MiB. At 128 KiB,
 * 1,000 such clients and the process together pin over 256 MiB.
 */
export const NOT_SENT_LOW_WATER_BYTES = 64 * KIB;

/**
 * The same for a fast client, which would empty the smaller queue before the process could fill it again, and so lose
 * about a fifth of its rate. Without TLS it takes a whole write, which saves a tenth of the cost. TLS writes less at a
 * time, and HTTP/2's probes wait behind it.
 */
export const FAST_NOT_SENT_LOW_WATER_BYTES = { plain: 2 * MIB, tls: MIB };

/** Connections of one thread that may have the deeper queue at a time. A fast client can stall too, and would then pin all of it. */
export const MAX_DEEP_SEND_QUEUES = 8;

/** A client is fast once it has taken so much in this time, which is about 500 Mbit/s. */
export const FAST_SLICE = { bytes: MIB, ms: 16 };

/** Payload that is written, and payload that is read, in one turn of the event loop: about a millisecond's worth each. */
export const TURN_BYTES = 4 * MIB;

/** A smaller read is of a client that the thread keeps up with. Pausing it would cost more than it saves. */
export const MIN_PACED_READ_BYTES = 128 * KIB;

/**
 * libuv accepts one connection in a turn, which falls behind 100 a second once turns take 10 ms. So when the last one
 * came longer ago than this, others that wait are taken too.
 */
export const ACCEPT_BATCH = { afterMs: 0.5, most: 32 };

/** A smaller transfer is a probe: it fits in the first flights of TCP, so its rate says nothing of the link. */
export const MIN_MEASURED_BYTES = 256 * KIB;

/** A client that is back within this time is still in the same test. */
export const TEST_GAP_MS = 3000;

/** How long a running test may go on opening connections after a quota is spent. The usual clients need under 45 s. */
export const QUOTA_GRACE_MS = 60_000;

/** For `client_daily_tests`, what a client asks for after this long is a further test. Our own client needs up to 61 s. */
export const MAX_TEST_MS = 120_000;

/** How often the day's counts go to other replicas, which bounds the overshoot, and to the file, which bounds a crash's loss. */
export const QUOTA_SYNC_MS = { peers: 1000, file: 5000 };

/** Counts, each of one client at one process, that are kept for other replicas and the file; and processes in a day. */
export const MAX_FLEET_COUNTS = { all: 100_000, processes: 10_000 };

/** Twice what those counts can take. */
export const MAX_QUOTA_FILE_BYTES = 32 * MIB;

/** Clients whose use is remembered between connections, about 8 MiB of them. Those longest gone are forgotten. */
export const MAX_REMEMBERED_CLIENTS = 50_000;

/** Refused connections that are kept to be told why. They hold no slot, so beyond this many they are just reset. */
export const MAX_BEING_REFUSED = 256;

/** Descriptors that tests may not take: Node's own, the listeners', those of files, and the admin port's callers. */
export const SPARE_DESCRIPTORS = { min: 64, max: 192, perWorker: 8 };

/** Enough for a TLS handshake and one request over a long path. */
export const REFUSAL_DEADLINE_MS = 3000;

/** A version 2 header has room for 64 KiB of extensions, of which load balancers use about 100 bytes. */
export const MAX_PROXY_HEADER_BYTES = 4 * KIB;

/** How often the certificate files are compared with those in use. The kubelet itself takes up to a minute. */
export const CERTIFICATE_POLL_MS = 2000;

/** Enough for HTTPS at 100 Gbit/s. */
export const MAX_AUTO_THREADS = 8;

/** Of the limit on open files. A thread holds some itself, which under a low limit would leave none for tests. */
export const DESCRIPTORS_PER_AUTO_THREAD = 128;

/** What a server needs when it is full, its sockets' buffers included, and what each further thread adds to that. */
export const THREAD_MEMORY_BYTES = { first: 256 * MIB, further: 32 * MIB };

/** What V8's young heap may grow to under load. With less, connections outlive it, and a TLS handshake costs a fifth more. */
export const YOUNG_HEAP_BYTES = 16 * MIB;

/** A worker's is the least that V8 takes, since it would fill more at its start and keep that. */
export const WORKER_HEAP = { maxYoungGenerationSizeMb: 3 };

/** Calls from one thread to another that wait for their answer, and for how long: a worker's start on a busy machine. */
export const [MAX_THREAD_CALLS, THREAD_ANSWER_MS] = [4096, 60_000];

/** A worker's log lines that wait for the main thread. Further ones are dropped and counted. */
export const MAX_RELAYED_LINES = 4096;

/** How often running transfers are looked at while results are stored, and of how many clients a thread then tells. */
export const TRAFFIC_SAMPLING = { intervalMs: 500, maxSamples: 4096 };
