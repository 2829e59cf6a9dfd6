/** Changes to many results. Each goes in batches, between which other writers get their turn. */
import { sql, type Kysely, type SqlBool } from 'kysely';
import { DAY_MS } from '../runtime/time-zone.ts';
import { pause } from '../runtime/time.ts';
import { NoRoom } from './database/connection.ts';
import { matching, RESULTS, type Matching } from './database/matching.ts';
import { keysOf } from './database/rows.ts';
import { INDEXED, type Tables } from './database/tables.ts';
import type { Filter } from './filter.ts';
import { LONG_QUERY_WITHIN_MS, UPKEEP_BATCH } from './limits.ts';
import type { Store } from './store.ts';

/** Changes up to `rows` rows, and says how many that were. */
type Batch = (db: Kysely<Tables>, rows: number) => Promise<number>;

async function inBatches(store: Store, batch: Batch): Promise<number> {
  const { targetMs, gapMs, firstRows, maxRows } = UPKEEP_BATCH;
  let [total, rows, mostRows] = [0, firstRows, maxRows];
  for (;;) {
    const startMs = performance.now();
    try {
      const count = await store.write('upkeep', (db) => batch(db, rows), Date.now() + LONG_QUERY_WITHIN_MS);
      total += count;
      if (count < rows) return total;
    } catch (error) {
      if (!(error instanceof NoRoom) || rows === 1) throw error;
      rows = mostRows = Math.ceil(rows / 2);
      continue;
    }
    const tookMs = performance.now() - startMs;
    rows = Math.min(mostRows, Math.max(firstRows, Math.round(rows * Math.min(2, targetMs / tookMs))));
    await pause(Math.min(gapMs, tookMs));
  }
}

const deleting =
  (doomed: Matching): Batch =>
  async (db, rows) => {
    const deletion = db.deleteFrom(RESULTS).where('id', 'in', doomed(db).select('id').limit(rows));
    return Number((await deletion.executeTakeFirstOrThrow()).numDeletedRows);
  };

/** A search by reference or address finds a result of format 1 only after this. The newest go first. */
export async function addKeys(store: Store): Promise<number> {
  if (!(await store.hasUnkeyed())) return 0;
  return inBatches(store, async (db, rows) => {
    const unkeyed = await db
      .selectFrom(RESULTS)
      .select(['id', 'reference', 'address'])
      .where(sql.raw<SqlBool>(INDEXED.unkeyed))
      .orderBy('stored_at_ms', 'desc')
      .limit(rows)
      .execute();
    const keys = JSON.stringify(
      unkeyed
        .map((row) => [row.id, keysOf(row)] as const)
        .map(([id, keys]) => [id, keys.reference_key, keys.address_key]),
    );
    const list =
      store.connection.engine === 'sqlite' ? sql`json_each(${keys})` : sql`jsonb_array_elements(${keys}::jsonb)`;
    await sql`update speedfleet_results set reference_key = keys.value ->> 1, address_key = keys.value ->> 2
      from ${list} as keys where speedfleet_results.id = keys.value ->> 0`.execute(db);
    return unkeyed.length;
  });
}

/** Call `emptyLog` after it. */
export async function deleteResults(store: Store, filter: Filter): Promise<number> {
  const doomed = await store.read((db) => matching(store.connection, db, filter));
  return inBatches(store, deleting(doomed));
}

/** Every server's, so that those of one which is gone are deleted too. */
export async function deleteExpired(store: Store): Promise<number> {
  const nowMs = Date.now();
  const kinds: Matching[] = [
    (db) => db.selectFrom(RESULTS).where('expires_at_ms', '<=', nowMs).orderBy('expires_at_ms'),
  ];
  for (const { server, days } of await store.read((db) =>
    db.selectFrom('speedfleet_retention').selectAll().execute(),
  )) {
    kinds.push((db) =>
      db
        .selectFrom(RESULTS)
        .where('server', '=', server)
        .where('stored_at_ms', '<', nowMs - days * DAY_MS)
        .where('expires_at_ms', 'is', null)
        .orderBy('stored_at_ms'),
    );
  }
  let total = 0;
  for (const doomed of kinds) {
    const any = await store.read((db) => doomed(db).select('id').limit(1).execute(), LONG_QUERY_WITHIN_MS);
    if (any.length > 0) total += await inBatches(store, deleting(doomed));
  }
  return total;
}

/** Servers of format 1 delete by this, so it must cover every result of that name. The table takes no shorter time. */
export async function extendRetention(db: Kysely<Tables>, server: string, days: number): Promise<void> {
  const insert = db.insertInto('speedfleet_retention').values({ server, days });
  await insert.onConflict((conflict) => conflict.column('server').doUpdateSet({ days })).execute();
}

/** Has results expire `days` after they were stored. Gives how many had another expiry. */
export async function setExpiry(store: Store, filter: Filter, days: number): Promise<number> {
  const matched = await store.read((db) => matching(store.connection, db, filter));
  const expiry = sql<number>`stored_at_ms + ${days * DAY_MS}`;
  const differing: Matching = (db) => matched(db).where(sql<SqlBool>`coalesce(expires_at_ms, 0) <> ${expiry}`);
  // It may take reading every result to find none, and no writer should wait for that.
  const [span] = await store.read(
    (db) =>
      differing(db)
        .select(({ fn }) => [fn.min('stored_at_ms').as('firstMs'), fn.max('stored_at_ms').as('lastMs')])
        .execute(),
    LONG_QUERY_WITHIN_MS,
  );
  if (typeof span?.firstMs !== 'number') return 0;
  let fromMs = span.firstMs;
  return inBatches(store, async (db, rows) => {
    const left = differing(db).where('stored_at_ms', '>=', fromMs).where('stored_at_ms', '<=', span.lastMs);
    const batch = await left.select(['id', 'server', 'stored_at_ms']).orderBy('stored_at_ms').limit(rows).execute();
    if (batch.length === 0) return 0;
    const names = [...new Set(batch.map(({ server }) => server))];
    await db.updateTable('speedfleet_retention').set({ days }).where('server', 'in', names).execute();
    await db
      .updateTable(RESULTS)
      .set({ expires_at_ms: expiry })
      .where(
        'id',
        'in',
        batch.map(({ id }) => id),
      )
      .execute();
    // A batch that finds no room is tried again from the same place.
    fromMs = batch[0]!.stored_at_ms;
    return batch.length;
  });
}

/** For how many days the results that match are kept, and how many each. Null stands for those of format 1. */
export function countByRetention(store: Store, filter: Filter): Promise<{ days: number | null; count: number }[]> {
  return store.read(async (db) => {
    const days = sql<number | null>`(expires_at_ms - stored_at_ms) / ${sql.lit(DAY_MS)}`;
    return (await matching(store.connection, db, filter))(db)
      .select(({ fn }) => [days.as('days'), fn.countAll<number>().as('count')])
      .groupBy(days)
      .orderBy('count', 'desc')
      .execute();
  }, LONG_QUERY_WITHIN_MS);
}
