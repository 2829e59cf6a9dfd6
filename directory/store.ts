import { closeSync, openSync, readSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Findings } from '../client/node/probe.ts';
import { testedSchema } from '../wire/directory-entry.ts';
import { causeOf, errorCode, Failure } from '../runtime/errors.ts';
import { SQLITE, sqliteCodeOf, SqliteFile, whenUnlocked } from '../runtime/sqlite.ts';
import type { HostedListing } from './check.ts';
import { LOCK_WAIT_MS } from './limits.ts';

export interface StoredEntry {
  id: string;
  owner: string;
  expiresAtMs: number;
  hidden: boolean;
  listing: HostedListing & Findings;
}

interface Row {
  id: string;
  owner: string;
  expires_at_ms: number;
  hidden: number;
  listing: string;
}

type DataFile = SqliteFile<{ entries: Row }>;

/** "SpFl". */
const APPLICATION_ID = 0x5370466c;
const FORMAT = 1;
const SCHEMA = `
  CREATE TABLE entries (
    id TEXT PRIMARY KEY,
    owner TEXT NOT NULL,
    expires_at_ms INTEGER NOT NULL,
    hidden INTEGER NOT NULL,
    listing TEXT NOT NULL
  ) STRICT;
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${FORMAT};`;
const HEADER = { bytes: 100, magic: 'SQLite format 3\0', formatAt: 60, applicationAt: 68 };
const storedListing = testedSchema.loose();
const DAMAGED = 'restore a backup, or move it away to start empty';

/** Done without SQLite, which may write to a file that it only opens, to replay a log. */
function vetHeader(path: string): void {
  const header = Buffer.alloc(HEADER.bytes);
  // Creates a missing file, for its owner alone.
  const fd = openSync(path, 'a+', 0o600);
  try {
    if (readSync(fd, header, 0, header.length, 0) === 0) return;
  } finally {
    closeSync(fd);
  }
  if (header.toString('latin1', 0, HEADER.magic.length) !== HEADER.magic)
    throw new Error(`it is damaged or not a database: ${DAMAGED}`);
  if (header.readUInt32BE(HEADER.applicationAt) !== APPLICATION_ID)
    throw new Error("it is another program's database: name another file with --data");
  const format = header.readUInt32BE(HEADER.formatAt);
  if (format > FORMAT)
    throw new Error(`it has format ${format}, newer than this version's ${FORMAT}: upgrade speedfleet`);
}

function explain(error: unknown): string {
  if (errorCode(error) === 'ENOENT') return 'its folder does not exist';
  switch (sqliteCodeOf(error)) {
    case SQLITE.ioError:
    case SQLITE.full:
      return `the disk is full or failing (${causeOf(error)})`;
    case SQLITE.corrupt:
    case SQLITE.notADatabase:
      return `it is damaged (${causeOf(error)}): ${DAMAGED}`;
    default:
      return causeOf(error);
  }
}

function entryOf(row: Row): StoredEntry {
  try {
    const listing = storedListing.parse(JSON.parse(String(row.listing)));
    const expiresAtMs = Number(row.expires_at_ms);
    if (Object.keys(listing.ports).length === 0 || Number.isNaN(new Date(expiresAtMs).getTime()))
      throw new Error('a field is missing');
    return { id: String(row.id), owner: String(row.owner), expiresAtMs, hidden: row.hidden === 1, listing };
  } catch (cause) {
    throw new Failure(`it is damaged (an entry cannot be read): ${DAMAGED}`, { cause });
  }
}

function rowOf({ id, owner, expiresAtMs, hidden, listing }: StoredEntry): Row {
  return { id, owner, expires_at_ms: expiresAtMs, hidden: Number(hidden), listing: JSON.stringify(listing) };
}

async function prepareAndRead(file: DataFile, untilMs: number): Promise<Row[]> {
  // With a rollback journal, the one file holds all that was committed. EXTRA syncs the journal's removal too.
  file.pragma('synchronous = EXTRA');
  if (file.pragma('page_count') === 0) await file.transact(untilMs, () => Promise.resolve(file.handle.exec(SCHEMA)));
  if (file.pragma('integrity_check(1)') !== 'ok') throw new Error(`it is damaged: ${DAMAGED}`);
  return file.db.selectFrom('entries').selectAll().execute();
}

/** Durable when it resolves. If it rejects, nothing has changed. */
export type Write = (put: StoredEntry[], removeIds: string[]) => Promise<void>;

/** The entries on disk. */
export class Store {
  readonly #file: DataFile;

  private constructor(file: DataFile) {
    this.#file = file;
  }

  static async open(path: string): Promise<{ store: Store; entries: StoredEntry[] }> {
    let opened: DataFile | undefined;
    try {
      vetHeader(path);
      const file: DataFile = (opened = new SqliteFile(resolve(path)));
      const untilMs = Date.now() + LOCK_WAIT_MS;
      const rows = await whenUnlocked(untilMs, () => prepareAndRead(file, untilMs));
      return { store: new Store(file), entries: rows.map(entryOf) };
    } catch (error) {
      opened?.close();
      throw new Failure(`cannot use the database ${path}: ${explain(error)}`);
    }
  }

  /** Runs `work` once all that was given before it has ended. Nothing else writes meanwhile. */
  inTurn<T>(work: (write: Write) => Promise<T>): Promise<T> {
    const untilMs = Date.now() + LOCK_WAIT_MS;
    return this.#file.inTurn(() => work((put, removeIds) => this.#write(untilMs, put, removeIds)));
  }

  close(): void {
    this.#file.close();
  }

  async #write(untilMs: number, put: StoredEntry[], removeIds: string[]): Promise<void> {
    try {
      await this.#file.transact(untilMs, async (db) => {
        for (const id of removeIds) await db.deleteFrom('entries').where('id', '=', id).execute();
        for (const entry of put) await db.insertInto('entries').orReplace().values(rowOf(entry)).execute();
      });
    } catch (error) {
      throw new Failure(`cannot write the database: ${explain(error)}`);
    }
  }
}
