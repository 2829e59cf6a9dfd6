/** Adding and finding results, the same for both databases. */
import { sql, type Kysely, type SqlBool } from 'kysely';
import {
  checkDeadline,
  connect,
  type Connection,
  type ConnectOptions,
  type Purpose,
  type Work,
} from './database/connection.ts';
import { matching, RESULTS } from './database/matching.ts';
import { checkFormat, migrate } from './database/migrations.ts';
import { packDetails, resultOf, rowOf, unpackDetails } from './database/rows.ts';
import { INDEXED, type Tables } from './database/tables.ts';
import type { Filter } from './filter.ts';
import { BATCH_ROWS, LONG_QUERY_WITHIN_MS, QUERY_WITHIN_MS } from './limits.ts';
import type { StoredResult } from './result.ts';

export interface Reading {
  order: 'asc' | 'desc';
  limit: number;
  /** The last result of the page before. */
  after?: Pick<StoredResult, 'storedAt' | 'id'> | undefined;
  withDetails?: boolean | undefined;
  withinMs?: number | undefined;
}

/** No name is offered for choice beyond these. */
const MAX_SERVER_NAMES = 500;

export async function insertResults(db: Kysely<Tables>, results: StoredResult[]): Promise<void> {
  await db.insertInto(RESULTS).values(results.map(rowOf)).execute();
  const details = results.flatMap(({ id, details }) => (details ? [{ id, details: packDetails(details) }] : []));
  if (details.length > 0) await db.insertInto('speedfleet_details').values(details).execute();
}

async function addDetails(db: Kysely<Tables>, results: StoredResult[]): Promise<void> {
  const byId = new Map(results.map((result) => [result.id, result]));
  const rows = await db
    .selectFrom('speedfleet_details')
    .selectAll()
    .where('id', 'in', [...byId.keys()])
    .execute();
  for (const { id, details } of rows) byId.get(id)!.details = unpackDetails(details);
}

export class Store {
  readonly connection: Connection;
  readonly #mayCreate: boolean;

  private constructor(connection: Connection, mayCreate: boolean) {
    this.connection = connection;
    this.#mayCreate = mayCreate;
  }

  /** It does not touch the database yet. */
  static async at(location: string, options: ConnectOptions = {}): Promise<Store> {
    return new Store(await connect(location, options), options.mayCreate ?? false);
  }

  /** Brings the database as far towards this release's format as `use` needs. */
  migrate(use: 'storing' | 'searching'): Promise<void> {
    return migrate(this.connection, use, this.#mayCreate);
  }

  read<T>(work: Work<T>, withinMs = QUERY_WITHIN_MS): Promise<T> {
    return this.connection.read(Date.now() + withinMs, work);
  }

  /** Nothing is committed after `untilMs`, by `Date.now()`, or once a newer release has shut this one out. */
  write<T>(purpose: Purpose, work: Work<T>, untilMs = Date.now() + QUERY_WITHIN_MS): Promise<T> {
    return this.connection.write(purpose, untilMs, async (db) => {
      await checkFormat(db);
      const outcome = await work(db);
      checkDeadline(untilMs);
      return outcome;
    });
  }

  /** Resolves once they are committed. At most `BATCH_ROWS`. */
  add(results: StoredResult[], untilMs?: number): Promise<void> {
    return this.write('add', (db) => insertResults(db, results), untilMs);
  }

  count(filter: Filter = {}): Promise<number> {
    return this.read(async (db) => {
      const query = (await matching(this.connection, db, filter))(db);
      return (await query.select(({ fn }) => fn.countAll<number>().as('count')).executeTakeFirstOrThrow()).count;
    }, LONG_QUERY_WITHIN_MS);
  }

  /** Results that match any of the filters. */
  page(filters: Filter[], { order, limit, after, withDetails, withinMs }: Reading): Promise<StoredResult[]> {
    return this.read(async (db) => {
      const found = new Map<string, StoredResult>();
      for (const filter of filters) {
        let query = (await matching(this.connection, db, filter))(db).selectAll();
        if (after) {
          const beyond = sql.raw(order === 'asc' ? '>' : '<');
          query = query.where(sql<SqlBool>`(stored_at_ms, id) ${beyond} (${Date.parse(after.storedAt)}, ${after.id})`);
        }
        for (const row of await query.orderBy('stored_at_ms', order).orderBy('id', order).limit(limit).execute())
          found.set(row.id, resultOf(row));
      }
      const results = [...found.values()];
      const sign = order === 'asc' ? 1 : -1;
      if (filters.length > 1)
        results.sort((a, b) => (a.storedAt + a.id > b.storedAt + b.id ? sign : -sign)).splice(limit);
      if (withDetails && results.length > 0) await addDetails(db, results);
      return results;
    }, withinMs);
  }

  /** Each a query of its own, so that any number takes the same memory and holds no lock. */
  async *batches(filters: Filter[], reading: Reading): AsyncGenerator<StoredResult[]> {
    let { after } = reading;
    for (let left = reading.limit; left > 0; left -= BATCH_ROWS) {
      const limit = Math.min(left, BATCH_ROWS);
      const batch = await this.page(filters, { withinMs: LONG_QUERY_WITHIN_MS, ...reading, limit, after });
      if (batch.length > 0) yield batch;
      if (batch.length < BATCH_ROWS) return;
      after = batch.at(-1);
    }
  }

  /** Without details it works in every format, so links open while the database is migrated. */
  async find(id: string, { withDetails = false } = {}): Promise<StoredResult | undefined> {
    return (await this.page([{ id }], { order: 'desc', limit: 1, withDetails }))[0];
  }

  /** One step along the index for each name, and not one for each result. */
  serverNames(): Promise<string[]> {
    return this.read(async (db) => {
      const { rows } = await sql<{ name: string | null }>`
        with recursive names (name) as (
          select (select server from speedfleet_results where server >= '' order by server limit 1)
          union all
          select (select server from speedfleet_results where server > name order by server limit 1)
          from names where name is not null
        ) select name from names limit ${MAX_SERVER_NAMES}`.execute(db);
      return rows.flatMap(({ name }) => name ?? []);
    });
  }

  /** Whether there are results of format 1 that a search by reference or address would still miss. */
  hasUnkeyed(): Promise<boolean> {
    return this.read(async (db) => {
      const unkeyed = db.selectFrom(RESULTS).select('stored_at_ms').where(sql.raw<SqlBool>(INDEXED.unkeyed));
      return (await unkeyed.orderBy('stored_at_ms', 'desc').limit(1).executeTakeFirst()) !== undefined;
    });
  }

  close(): void {
    this.connection.close();
  }
}
