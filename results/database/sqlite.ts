/** A SQLite file, which other processes may use too. */
import { closeSync, existsSync, openSync, realpathSync, rmSync, statSync } from 'node:fs';
import { sql, type Kysely, type RawBuilder } from 'kysely';
import { causeOf, orNothing } from '../../runtime/errors.ts';
import { SQLITE, sqliteCodeOf, SqliteFile, whenUnlocked } from '../../runtime/sqlite.ts';
import { formatSize } from '../../runtime/values.ts';
import { CONNECT_WITHIN_MS, EMPTY_LOG_WITHIN_MS, MAX_LOG_BYTES, MAX_REWRITTEN_BYTES } from '../limits.ts';
import { checkDeadline, NoRoom, type Connection, type ConnectOptions, type Purpose, type Work } from './connection.ts';
import { Reserve } from './reserve.ts';
import type { Tables } from './tables.ts';

const MOST_PAGES = 0xfffffffe;
const FILE_LOST = 'the results file or its -wal file was removed or replaced while in use; results in it may be lost';
const CACHE_KIB = 16 * 1024;

interface Opened {
  /** Apart, so that a link opens while a write waits for its lock. */
  reader: SqliteFile<Tables>;
  writer: SqliteFile<Tables>;
  /** With links followed, as SQLite names its log. */
  realPath: string;
  identity: (bigint | undefined)[];
  reserve: Reserve;
}

/** Changes if the file or its log is removed or replaced, since an open file keeps its number. */
const identityOf = (path: string): Opened['identity'] =>
  [path, `${path}-wal`].map((each) => orNothing(() => statSync(each, { bigint: true }).ino));

/** Of a whole group at once: a call from SQLite for each row would take longer than all the rest of a report. */
function percentilesOf(list: unknown): string | null {
  if (typeof list !== 'string') return null;
  const sorted = new Float64Array(JSON.parse(`[${list}]`) as number[]).sort();
  const at = (share: number): number => {
    const place = share * (sorted.length - 1);
    const [below = 0, above = below] = sorted.subarray(Math.floor(place));
    return below + (above - below) * (place % 1);
  };
  return JSON.stringify([at(0.1), at(0.5)]);
}

/** Throws as SQLite does for a lock, where the pragma only reports one. */
function truncateLog(file: SqliteFile<Tables>): void {
  // The first copies without holding up other writers.
  if (file.pragma('wal_checkpoint(passive)') !== 0 || file.pragma('wal_checkpoint(truncate)') !== 0)
    throw Object.assign(new Error('another program keeps reading it'), { errcode: SQLITE.busy });
}

export class SqliteConnection implements Connection {
  readonly engine = 'sqlite';
  readonly #path: string;
  readonly #options: ConnectOptions;
  #opening: Promise<Opened> | undefined;
  #files: SqliteFile<Tables>[] = [];

  constructor(path: string, options: ConnectOptions) {
    this.#path = path;
    this.#options = options;
  }

  async read<T>(untilMs: number, work: Work<T>): Promise<T> {
    const { reader } = await this.#use();
    return whenUnlocked(untilMs, () => work(reader.db));
  }

  async write<T>(purpose: Purpose, untilMs: number, work: Work<T>): Promise<T> {
    const opened = await this.#use();
    const { writer, reserve, realPath } = opened;
    if (purpose === 'upkeep' && statSync(`${realPath}-wal`).size > MAX_LOG_BYTES) await this.emptyLog();
    const attempt = (): Promise<T> => {
      checkDeadline(untilMs);
      // Without its reserve the file takes only what fits in its free pages, and the room is left to the log.
      const mayGrow = purpose !== 'add' || reserve.hold();
      writer.pragma(`max_page_count = ${mayGrow ? MOST_PAGES : 1}`);
      return writer.transact(untilMs, work);
    };
    const outcome = await writer.inTurn(() =>
      attempt().catch((error: unknown) => {
        const code = sqliteCodeOf(error);
        if (code !== SQLITE.full && code !== SQLITE.ioError) throw error;
        reserve.release();
        orNothing(() => truncateLog(writer));
        throw new NoRoom(`the disk is full or failing (${causeOf(error)})`);
      }),
    );
    this.#checkIdentity(opened);
    return outcome;
  }

  async hasTable(db: Kysely<Tables>, name: keyof Tables): Promise<boolean> {
    return (await sql`select 1 from sqlite_schema where name = ${name}`.execute(db)).rows.length > 0;
  }

  percentiles(column: string): RawBuilder<string | null> {
    return sql`percentiles(group_concat(${sql.ref(column)}))`;
  }

  async emptyLog(): Promise<void> {
    const { writer, realPath } = await this.#use();
    await whenUnlocked(Date.now() + EMPTY_LOG_WITHIN_MS, () =>
      writer.inTurn(() => Promise.resolve(truncateLog(writer))),
    ).catch((error: unknown) => {
      const size = formatSize(statSync(`${realPath}-wal`).size);
      throw new Error(`its -wal file, of size ${size}, cannot be emptied: ${causeOf(error)}`);
    });
  }

  async scrub(): Promise<void> {
    const { writer, realPath, reserve } = await this.#use();
    const rewrite = (): Promise<void> => {
      // On a disk without room, the free pages are all that new results can get.
      if (statSync(realPath).size <= MAX_REWRITTEN_BYTES && reserve.hold()) writer.handle.exec('vacuum');
      return Promise.resolve();
    };
    await whenUnlocked(Date.now() + EMPTY_LOG_WITHIN_MS, () => writer.inTurn(rewrite)).catch((error: unknown) => {
      if (sqliteCodeOf(error) !== SQLITE.full) throw error;
    });
    await this.emptyLog();
  }

  /** From one moment's state, so unlike SQLite's own backup it does not start again at each write. */
  async copyTo(path: string): Promise<void> {
    (await this.#use()).reader.handle.prepare('vacuum into ?').run(path);
  }

  close(): void {
    this.#opening = undefined;
    for (const file of this.#files.splice(0)) file.close();
  }

  async #use(): Promise<Opened> {
    this.#opening ??= this.#open().catch((error: unknown) => {
      this.close();
      throw error;
    });
    const opened = await this.#opening;
    this.#checkIdentity(opened);
    return opened;
  }

  #checkIdentity({ writer, realPath, identity }: Opened): void {
    const [file, log] = identityOf(realPath);
    if (file === identity[0] && log === identity[1]) return;
    if (writer.handle.isOpen) {
      // Into the old file, wherever that is now. Applied to a file that has taken its place, the log would ruin it.
      orNothing(() => truncateLog(writer));
      this.close();
      if (log === identity[1]) for (const ending of ['wal', 'shm']) rmSync(`${realPath}-${ending}`, { force: true });
      this.#options.onFileLost?.(FILE_LOST);
    }
    throw new Error(FILE_LOST);
  }

  async #open(): Promise<Opened> {
    const [path, untilMs] = [this.#path, Date.now() + CONNECT_WITHIN_MS];
    // For its owner alone. Never for a file that exists: closing any descriptor of it drops this process's locks on it.
    if (!existsSync(path)) closeSync(openSync(path, this.#options.mayCreate ? 'a' : 'r', 0o600));
    const realPath = realpathSync(path);
    const reserve = new Reserve(realPath);
    const open = (): SqliteFile<Tables> => this.#files[this.#files.push(new SqliteFile(realPath)) - 1]!;
    const [writer, reader] = [open(), open()];
    const prepare = (): void => {
      const tables = writer.handle.prepare("select name from sqlite_schema where type = 'table'").all();
      if (tables.length > 0 && !tables.some(({ name }) => name === 'speedfleet_format'))
        throw new Error('the file is another database: name a new one');
      // A commit is on the disk before its id is given out, and what is deleted is overwritten.
      for (const setting of ['journal_mode = wal', 'synchronous = full', 'secure_delete = on']) writer.pragma(setting);
      writer.pragma(`journal_size_limit = ${MAX_LOG_BYTES}`);
      // What the log holds must fit in the reserve when it is copied.
      writer.pragma(`wal_autocheckpoint = ${Math.ceil(reserve.bytes / 4 / Number(writer.pragma('page_size')))}`);
      writer.pragma('temp_store = memory');
      writer.pragma(`cache_size = -${CACHE_KIB}`);
      // The log exists from the first read on.
      for (const file of [writer, reader]) file.pragma('schema_version');
    };
    await whenUnlocked(untilMs, prepare).catch((error: unknown) => {
      // Even opening takes room, for the log's index.
      if (![SQLITE.full, SQLITE.ioError].includes(sqliteCodeOf(error)) || !reserve.release()) throw error;
      return whenUnlocked(untilMs, prepare);
    });
    reader.handle.function('percentiles', percentilesOf);
    return { reader, writer, realPath, reserve, identity: identityOf(realPath) };
  }
}
