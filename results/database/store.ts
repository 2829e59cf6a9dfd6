/** Every query on stored results, the same for both databases. */
import type { Kysely, SelectQueryBuilder } from 'kysely';
import type { SharedResult } from '../../wire/results.ts';
import { BATCH_ROWS } from '../limits.ts';
import type { Connection } from './connection.ts';
import { migrate, readFormat, type ResultRow, type Tables } from './tables.ts';

/** With the two fields that only the database's owner sees. */
export interface StoredResult extends SharedResult {
  address: string | null;
  extra: string | null;
}

export interface Filter {
  id?: string | undefined;
  server?: string | undefined;
  reference?: string | undefined;
  address?: string | undefined;
  sinceMs?: number | undefined;
  /** Itself left out. */
  untilMs?: number | undefined;
}

const TABLE = 'speedfleet_results';

const rowOf = (result: StoredResult): ResultRow => ({
  id: result.id,
  stored_at_ms: Date.parse(result.storedAt),
  server: result.server,
  source: result.source,
  reference: result.reference,
  address: result.address,
  download_bps: result.downloadBitsPerSecond,
  upload_bps: result.uploadBitsPerSecond,
  idle_ms: result.idleLatencyMs,
  jitter_ms: result.jitterMs,
  download_ms: result.downloadLatencyMs,
  upload_ms: result.uploadLatencyMs,
  warnings: result.warnings.join(' '),
  extra: result.extra,
});

const resultOf = (row: ResultRow): StoredResult => ({
  id: row.id,
  storedAt: new Date(row.stored_at_ms).toISOString(),
  server: row.server,
  source: row.source as StoredResult['source'],
  reference: row.reference,
  downloadBitsPerSecond: row.download_bps,
  uploadBitsPerSecond: row.upload_bps,
  idleLatencyMs: row.idle_ms,
  jitterMs: row.jitter_ms,
  downloadLatencyMs: row.download_ms,
  uploadLatencyMs: row.upload_ms,
  warnings: row.warnings.split(' ').filter(Boolean),
  address: row.address,
  extra: row.extra,
});

export class Store {
  readonly #db: Kysely<Tables>;

  private constructor(db: Kysely<Tables>) {
    this.#db = db;
  }

  /** Brings the database to this release's format. The caller closes the connection. */
  static async on(connection: Connection, mayCreate: boolean): Promise<Store> {
    await migrate(connection, mayCreate);
    return new Store(connection.db);
  }

  /** Resolves once they are committed. No write begins after `untilMs`, by `Date.now()`. */
  async add(results: StoredResult[], untilMs = Infinity): Promise<void> {
    await this.#checkFormat();
    if (Date.now() >= untilMs) throw new Error('it answered too late');
    await this.#db.insertInto(TABLE).values(results.map(rowOf)).execute();
  }

  async count(): Promise<number> {
    const query = this.#db.selectFrom(TABLE).select(({ fn }) => fn.countAll<number>().as('count'));
    return (await query.executeTakeFirstOrThrow()).count;
  }

  /** In batches, each a query of its own, so that any number takes the same memory and holds no lock. */
  async *read(filter: Filter, order: 'asc' | 'desc', most = Infinity): AsyncGenerator<StoredResult[]> {
    let last: ResultRow | undefined;
    for (let left = most; left > 0; left -= BATCH_ROWS) {
      let query = this.#matching(filter).selectAll().orderBy('stored_at_ms', order).orderBy('id', order);
      if (last) {
        const { stored_at_ms: atMs, id } = last;
        query = query.where((where) =>
          where(where.refTuple('stored_at_ms', 'id'), order === 'asc' ? '>' : '<', where.tuple(atMs, id)),
        );
      }
      const rows = await query.limit(Math.min(left, BATCH_ROWS)).execute();
      if (rows.length > 0) yield rows.map(resultOf);
      if (rows.length < BATCH_ROWS) return;
      last = rows.at(-1);
    }
  }

  async find(id: string): Promise<StoredResult | undefined> {
    const row = await this.#matching({ id }).selectAll().executeTakeFirst();
    return row && resultOf(row);
  }

  /** Deletes up to one batch, and gives how many that were. */
  async deleteSome(filter: Filter): Promise<number> {
    await this.#checkFormat();
    const doomed = this.#matching(filter).select('id').limit(BATCH_ROWS);
    return Number(
      (await this.#db.deleteFrom(TABLE).where('id', 'in', doomed).executeTakeFirstOrThrow()).numDeletedRows,
    );
  }

  async setRetention(server: string, days: number): Promise<void> {
    await this.#checkFormat();
    const insert = this.#db.insertInto('speedfleet_retention').values({ server, days });
    await insert.onConflict((conflict) => conflict.column('server').doUpdateSet({ days })).execute();
  }

  /** Of every server that has used the database, so that one which is gone still has its results deleted. */
  retentions(): Promise<Tables['speedfleet_retention'][]> {
    return this.#db.selectFrom('speedfleet_retention').selectAll().execute();
  }

  /** A newer release may have migrated the database since it was opened. */
  async #checkFormat(): Promise<void> {
    await readFormat(this.#db);
  }

  #matching({ sinceMs, untilMs, ...exact }: Filter): SelectQueryBuilder<Tables, typeof TABLE, object> {
    let query = this.#db.selectFrom(TABLE);
    for (const column of ['id', 'server', 'reference', 'address'] as const) {
      const value = exact[column];
      if (value !== undefined) query = query.where(column, '=', value);
    }
    if (sinceMs !== undefined) query = query.where('stored_at_ms', '>=', sinceMs);
    return untilMs === undefined ? query : query.where('stored_at_ms', '<', untilMs);
  }
}
