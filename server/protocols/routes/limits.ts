/** The fixed limits of the page's own routes, each with its reason. */
import { KIB } from '../../../runtime/values.ts';

/** Fine enough for a live graph of an upload. */
export const MARK_INTERVAL_MS = 25;

/** Keeps the answer to a long upload under 64 KiB. */
export const MAX_MARKS = 2000;

/** A browser tells of a message only once it is whole, so each stays a small part of the time so far. */
export const PAGE_MESSAGE_SIZES = { firstBytes: 4 * KIB, shareOfSent: 1 / 128 };

/** When a WebSocket's tally is sent: by bytes, so that tallies take no share of a slow link that would show. */
export const TALLIES = {
  download: { tickMs: 100, dueBytes: 128 * KIB, dueMs: Infinity },
  upload: { tickMs: 25, dueBytes: 24 * KIB, dueMs: 400 },
};

/** Between the frames that count loss. The least makes 60 kbit/s, and 80 with TLS. */
export const LOSS_GAP_MS = { least: 10, most: 1000 };

/** TCP's counters are read this often at least, while loss is counted. */
export const LOSS_POLL_MS = 50;
