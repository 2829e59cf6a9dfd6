/** The one way to a SQLite file: typed queries, and transactions that wait for a lock without blocking the thread. */
import { DatabaseSync, type SQLInputValue, type StatementSync } from 'node:sqlite';
import { Kysely, SqliteDialect, type SqliteStatement } from 'kysely';
import { pause } from './time.ts';

/** SQLite's primary result codes. */
export const SQLITE = { busy: 5, ioError: 10, corrupt: 11, full: 13, notADatabase: 26 };

/** Short, so that it finds the gaps between another process's batches. */
const RETRY_MS = 4;

export const sqliteCodeOf = (error: unknown): number => ((error as { errcode?: number }).errcode ?? 0) & 0xff;

function forKysely(statement: StatementSync): SqliteStatement {
  return {
    reader: statement.columns().length > 0,
    all: (values) => statement.all(...(values as SQLInputValue[])),
    run: (values) => statement.run(...(values as SQLInputValue[])),
    iterate: (values) => statement.iterate(...(values as SQLInputValue[])),
  };
}

/** Tries again while another process holds the file, until `untilMs` by `Date.now()`. */
export async function whenUnlocked<T>(untilMs: number, attempt: () => T | Promise<T>): Promise<T> {
  for (; ; await pause(RETRY_MS)) {
    try {
      return await attempt();
    } catch (error) {
      if (sqliteCodeOf(error) !== SQLITE.busy || Date.now() >= untilMs) throw error;
    }
  }
}

export class SqliteFile<Tables> {
  /** For pragmas and functions. */
  readonly handle: DatabaseSync;
  /** Within a transaction of this object's, it sees what that has written. */
  readonly db: Kysely<Tables>;
  #lastTurn: Promise<unknown> = Promise.resolve();

  constructor(path: string) {
    const handle = (this.handle = new DatabaseSync(path));
    const database = { close: () => this.close(), prepare: (text: string) => forKysely(handle.prepare(text)) };
    this.db = new Kysely<Tables>({ dialect: new SqliteDialect({ database }) });
  }

  /** The first value that it gives, as in `pragma('page_count')`. */
  pragma(text: string): unknown {
    return Object.values(this.handle.prepare(`pragma ${text}`).get() ?? {})[0];
  }

  /** Runs `work` once all that was given before it has ended. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const turn = this.#lastTurn.then(work);
    this.#lastTurn = turn.catch(() => {});
    return turn;
  }

  /** If it rejects, nothing has changed. It waits for other processes until `untilMs`. Call it within `inTurn`. */
  async transact<T>(untilMs: number, work: (db: Kysely<Tables>) => Promise<T>): Promise<T> {
    await whenUnlocked(untilMs, () => this.handle.exec('begin immediate'));
    try {
      const outcome = await work(this.db);
      await whenUnlocked(untilMs, () => this.handle.exec('commit'));
      return outcome;
    } catch (error) {
      if (this.handle.isOpen && this.handle.isTransaction) this.handle.exec('rollback');
      throw error;
    }
  }

  close(): void {
    if (this.handle.isOpen) this.handle.close();
  }
}
