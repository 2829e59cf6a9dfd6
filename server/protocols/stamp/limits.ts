/** The reflector's limits, each with its reason. */
import { MIB } from '../../../runtime/values.ts';

export const RATES = {
  /** Our sender's fastest is 400 a second, and a test's usual 100. */
  client: { perSecond: 1000, burst: 1000 },
  /** A hundred tests in their idle phase, or 2,000 monitors. */
  all: { perSecond: 10_000, burst: 2000 },
  /** A flood from forged addresses is all new flows, and so leaves the rest of `all` to those that are running. */
  newFlows: { perSecond: 1000, burst: 1000 },
};

/** A packet counts once for each so many bytes, which holds what one address is sent to 4 Mbit/s. */
export const BYTES_PER_COUNT = 512;

/** A flow that was silent for so long begins anew, as after RFC 5357's REFWAIT. */
export const FLOW_TIMEOUT_MS = 900_000;

/** Our sender gives up on a first answer within this time, so an earlier miss cannot have been of its flow. */
export const FIRST_ANSWER_MS = 10_000;

/** Below it are the ports of services that answer anything, and so would keep a packet going back and forth. */
export const LEAST_SOURCE_PORT = 1024;

/** Requests in a row with one number. A sender counts on, and a service that answers us with an error does not. */
export const MAX_REPEATS = 8;

/** About a second of `all`, for while the thread is busy. The kernel caps it at `net.core.rmem_max`. */
export const RECEIVE_BUFFER_BYTES = 4 * MIB;

/** Replies that wait for the kernel to take them. */
export const MAX_QUEUED_REPLIES = 256;

/** The host's addresses that get a socket, and how often they are looked at again. */
export const ADDRESSES = { most: 64, pollMs: 5000 };
