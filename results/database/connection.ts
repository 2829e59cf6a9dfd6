/** Opens SQLite or PostgreSQL. Everything that differs between the two is here. */
import { closeSync, existsSync, openSync } from 'node:fs';
import { Socket } from 'node:net';
import type { DatabaseSync, SQLInputValue, StatementSync } from 'node:sqlite';
import { Kysely, PostgresDialect, sql, SqliteDialect, type SqliteStatement } from 'kysely';
import { pause } from '../../runtime/time.ts';
import { isPostgres } from '../location.ts';
import { CONNECT_WITHIN_MS } from '../limits.ts';
import { FORMAT_TABLE, type Tables } from './tables.ts';

export interface Connection {
  db: Kysely<Tables>;
  /** Runs `work` in a transaction that no other process is in at the same time. */
  exclusively(work: (db: Kysely<Tables>) => Promise<void>): Promise<void>;
  hasTables(db: Kysely<Tables>): Promise<boolean>;
  /** At once, even if the database does not answer. */
  close(): void;
}

const MAX_CONNECTIONS = 4;
const SQLITE_BUSY = 5;
const RETRY_MS = 20;
/** "SpFl". */
const LOCK_KEY = 0x5370466c;

async function openPostgres(connectionString: string): Promise<Connection> {
  const { Pool, TypeOverrides, types: known } = await import('pg');
  const types = new TypeOverrides();
  // Times in milliseconds and counts, which a number holds exactly.
  types.setTypeParser(known.builtins.INT8, Number);
  const sockets = new Set<Socket>();
  const stream = (): Socket => {
    const socket = new Socket().on('close', () => sockets.delete(socket));
    sockets.add(socket);
    return socket;
  };
  const pool = new Pool({
    connectionString,
    types,
    stream,
    max: MAX_CONNECTIONS,
    connectionTimeoutMillis: CONNECT_WITHIN_MS,
    fallback_application_name: 'speedfleet',
  });
  // A connection that breaks fails its query too, if it has one.
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  const db = new Kysely<Tables>({ dialect: new PostgresDialect({ pool }) });
  return {
    db,
    exclusively: (work) =>
      db.transaction().execute(async (transaction) => {
        await sql`select pg_advisory_xact_lock(${LOCK_KEY})`.execute(transaction);
        await work(transaction);
      }),
    // Not `to_regclass`, which answers from a cache that misses what was made during the wait for the lock.
    hasTables: async (within) =>
      (await sql`select 1 from pg_class where relname = ${FORMAT_TABLE} and pg_table_is_visible(oid)`.execute(within))
        .rows.length > 0,
    close() {
      if (!pool.ending) void pool.end();
      for (const socket of sockets) socket.destroy();
    },
  };
}

function forKysely(statement: StatementSync): SqliteStatement {
  return {
    reader: statement.columns().length > 0,
    all: (values) => statement.all(...(values as SQLInputValue[])),
    run: (values) => statement.run(...(values as SQLInputValue[])),
    iterate: (values) => statement.iterate(...(values as SQLInputValue[])),
  };
}

/** Of two processes that make this change at once, SQLite refuses one without waiting for the lock. */
async function useLog(file: DatabaseSync): Promise<void> {
  for (const untilMs = performance.now() + CONNECT_WITHIN_MS; ; await pause(RETRY_MS)) {
    try {
      return file.exec('pragma journal_mode = wal');
    } catch (error) {
      if ((error as { errcode?: number }).errcode !== SQLITE_BUSY || performance.now() > untilMs) throw error;
    }
  }
}

async function openSqlite(path: string, mayCreate: boolean): Promise<Connection> {
  const { DatabaseSync } = await import('node:sqlite');
  // For its owner alone. Never for a file that exists: closing any descriptor of it drops this process's locks on it.
  if (!existsSync(path)) closeSync(openSync(path, mayCreate ? 'a' : 'r', 0o600));
  const file = new DatabaseSync(path, { timeout: CONNECT_WITHIN_MS });
  const close = (): void => void (file.isOpen && file.close());
  const tables = (): unknown[] =>
    file
      .prepare("select name from sqlite_schema where type = 'table'")
      .all()
      .map(({ name }) => name);
  try {
    const found = tables();
    if (found.length > 0 && !found.includes(FORMAT_TABLE))
      throw new Error('the file is another database: name a new one');
    // A commit is on the disk before its id is given out, and what is deleted is overwritten.
    file.exec('pragma synchronous = full; pragma secure_delete = on');
    await useLog(file);
  } catch (error) {
    close();
    throw error;
  }
  const db = new Kysely<Tables>({
    dialect: new SqliteDialect({ database: { close, prepare: (text) => forKysely(file.prepare(text)) } }),
  });
  return {
    db,
    // A failure closes the file, which rolls back.
    async exclusively(work) {
      file.exec('begin immediate');
      await work(db);
      file.exec('commit');
    },
    hasTables: () => Promise.resolve(tables().includes(FORMAT_TABLE)),
    close,
  };
}

export function connect(location: string, mayCreate: boolean): Promise<Connection> {
  return isPostgres(location) ? openPostgres(location) : openSqlite(location, mayCreate);
}
