/** The fixed limits of the results database, each with its reason. */
import { MIB } from '../runtime/values.ts';

/** For a connection, with every host of its URL. */
export const CONNECT_WITHIN_MS = 3000;
/** For a query that someone waits for. It leaves time to tell them before their own 5 s are up. */
export const QUERY_WITHIN_MS = 4000;
/** For a step of a migration or of upkeep, or a report, any of which may read every result. */
export const LONG_QUERY_WITHIN_MS = 120_000;
/**
 * A migration that waits for a lock makes every later query wait behind it, so it soon gives up and tries again. Autovacuum
 * gives way after a second.
 */
export const MIGRATION_LOCK_WITHIN_MS = 1500;
/** For other processes to let go of a file's log, so that it can be emptied. */
export const EMPTY_LOG_WITHIN_MS = 10_000;

/** To PostgreSQL, of each process. Apart, so that writes which wait for a lock hold up no link. */
export const CONNECTIONS = { read: 2, write: 2 };

/** Rows that are read or added in one statement. */
export const BATCH_ROWS = 1000;

/**
 * Rows are changed or deleted in batches that take about this long. SQLite's own wait for a lock, which other programs
 * use, looks every 100 ms, so the gap is longer than that. A statement takes 32,766 values.
 */
export const UPKEEP_BATCH = { targetMs: 1000, gapMs: 110, firstRows: 200, maxRows: 10_000 };

/** A SQLite file's log is cut back to this, and no batch begins while it is larger. One batch can come near it. */
export const MAX_LOG_BYTES = 128 * MIB;

/** Kept free beside a SQLite file, since deleting takes room too. It holds the log when the disk is full. */
export const RESERVE = { maxBytes: 16 * MIB, shareOfDisk: 1 / 8 };

/** A SQLite file up to this size is written anew after an erasure, which holds other writers up for about a second. */
export const MAX_REWRITTEN_BYTES = 64 * MIB;

/** The server name of imported results, unless they are given one. */
export const DEFAULT_IMPORT_NAME = 'LibreSpeed';

export const MAX_EXTRA_LENGTH = 1000;
export const MAX_WARNINGS = 16;
export const MAX_BITS_PER_SECOND = 1e13;
export const MAX_LATENCY_MS = 600_000;
/** Twice what our clients send. */
export const MAX_TIMELINE_POINTS = 240;

/** A report's longest time, and the most rows that it has. */
export const MAX_REPORT = { days: 366, rows: 10_000 };
