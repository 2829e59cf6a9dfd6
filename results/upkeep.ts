/** Changes to many results or outages. Each goes in batches, between which other writers get their turn. */
import { sql, type Kysely, type RawBuilder, type SqlBool } from 'kysely';
import { DAY_MS } from '../runtime/time-zone.ts';
import { pause } from '../runtime/time.ts';
import { NoRoom } from './database/connection.ts';
import { asResults, matching, OUTAGES, RESULTS, TABLES, type Matching, type Table } from './database/matching.ts';
import { keysOf } from './database/rows.ts';
import { INDEXED, type Tables } from './database/tables.ts';
import type { Filter } from './filter.ts';
import { LONG_QUERY_WITHIN_MS, UPKEEP_BATCH } from './limits.ts';
import type { Store } from './store.ts';

/** Changes up to `rows` rows, and gives when each was stored. `fromMs` is the latest of those of the batch before. */
type Batch = (db: Kysely<Tables>, rows: number, fromMs: number | undefined) => Promise<{ stored_at_ms: number }[]>;

async function inBatches(store: Store, batch: Batch): Promise<number> {
  const { targetMs, gapMs, firstRows, maxRows } = UPKEEP_BATCH;
  let [total, rows, mostRows] = [0, firstRows, maxRows];
  let fromMs: number | undefined;
  for (;;) {
    const startMs = performance.now();
    try {
      const changed = await store.write('upkeep', (db) => batch(db, rows, fromMs), Date.now() + LONG_QUERY_WITHIN_MS);
      total += changed.length;
      if (changed.length < rows) break;
      fromMs = Math.max(...changed.map((row) => row.stored_at_ms));
    } catch (error) {
      if (!(error instanceof NoRoom) || rows === 1) throw error;
      rows = mostRows = Math.ceil(rows / 2);
      continue;
    }
    const tookMs = performance.now() - startMs;
    rows = Math.min(mostRows, Math.max(firstRows, Math.round(rows * Math.min(2, targetMs / tookMs))));
    await pause(Math.min(gapMs, tookMs));
  }
  // Only for the room. Whoever needs it empty asks again, and hears if that fails.
  if (total > firstRows) await store.connection.emptyLog().catch(() => {});
  return total;
}

export interface Counts {
  results: number;
  outages: number;
}

const inBothTables = async (change: (table: Table) => Promise<number>): Promise<Counts> => ({
  results: await change(RESULTS),
  outages: await change(OUTAGES),
});

const isOwn = (table: Table): RawBuilder<SqlBool> => (table === RESULTS ? sql`imported_id is null` : sql`1 = 1`);

const deleteAll = (db: Kysely<Tables>, table: Table, doomed: ReturnType<Matching>): ReturnType<Batch> =>
  db.deleteFrom(asResults(table)).where('id', 'in', doomed.select('id')).returning('stored_at_ms').execute();

/** In the order of time, which is that of the rows on the disk, and without passing over the same ones again. */
async function oldestOf(
  store: Store,
  db: Kysely<Tables>,
  table: Table,
  filter: Filter,
  fromMs: number | undefined,
): Promise<Matching> {
  const matched = await matching(store.connection, db, { sinceMs: fromMs, and: filter }, table);
  return (within) => matched(within).orderBy('stored_at_ms');
}

/** A search by reference or address finds a result of format 1 only after this. The newest go first. */
export async function addKeys(store: Store): Promise<number> {
  if (!(await store.hasUnkeyed())) return 0;
  return inBatches(store, async (db, rows) => {
    const unkeyed = await db
      .selectFrom(RESULTS)
      .select(['id', 'stored_at_ms', 'reference', 'address'])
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
    return unkeyed;
  });
}

/** Call `scrub` after it. */
export function deleteResults(store: Store, filter: Filter): Promise<Counts> {
  return inBothTables((table) =>
    inBatches(store, async (db, rows, fromMs) =>
      deleteAll(db, table, (await oldestOf(store, db, table, filter, fromMs))(db).limit(rows)),
    ),
  );
}

/**
 * Every server's, so that those of one which is gone are deleted too. A server spares those of its own name that its
 * own retention covers, unless an owner claims them: they may be its own, from before that was raised.
 */
export async function deleteExpired(store: Store, own: { server: string; retentionDays: number }): Promise<number> {
  const nowMs = Date.now();
  const isSpared = (table: Table): RawBuilder<SqlBool> =>
    sql`server = ${own.server} and owner is null and ${isOwn(table)} and stored_at_ms > ${nowMs - own.retentionDays * DAY_MS}`;
  const kinds = TABLES.map((table): [Table, Matching] => [
    table,
    (db) =>
      db
        .selectFrom(asResults(table))
        .where('expires_at_ms', '<=', nowMs)
        .where(sql<SqlBool>`not (${isSpared(table)})`)
        .orderBy('expires_at_ms'),
  ]);
  const retentions = await store.read((db) => db.selectFrom('speedfleet_retention').selectAll().execute());
  for (const { server, days } of retentions) {
    const keptDays = server === own.server ? Math.max(days, own.retentionDays) : days;
    kinds.push([
      RESULTS,
      (db) =>
        db
          .selectFrom(RESULTS)
          .where('server', '=', server)
          .where('stored_at_ms', '<', nowMs - keptDays * DAY_MS)
          .where('expires_at_ms', 'is', null)
          .orderBy('stored_at_ms'),
    ]);
  }
  let total = 0;
  for (const [table, doomed] of kinds) {
    const any = await store.read((db) => doomed(db).select('id').limit(1).execute(), LONG_QUERY_WITHIN_MS);
    if (any.length > 0) total += await inBatches(store, (db, rows) => deleteAll(db, table, doomed(db).limit(rows)));
  }
  return total;
}

/** Servers of format 1 delete by this, so it must cover every result of that name. The table takes no shorter time. */
export async function extendRetention(db: Kysely<Tables>, server: string, days: number): Promise<void> {
  const insert = db.insertInto('speedfleet_retention').values({ server, days });
  await insert.onConflict((conflict) => conflict.column('server').doUpdateSet({ days })).execute();
}

/**
 * Has results expire `days` after they were stored, or imported ones from now. Gives how many had another expiry. Unless
 * they are chosen by their owner they lose it, or its next start would undo this.
 */
export const setExpiry = (store: Store, filter: Filter, days: number): Promise<Counts> =>
  inBothTables((table) => setExpiryIn(store, table, filter, days));

async function setExpiryIn(store: Store, table: Table, filter: Filter, days: number): Promise<number> {
  const expiry = sql<number>`case when ${isOwn(table)} then stored_at_ms else ${Date.now()} end + ${days * DAY_MS}`;
  const differing = async (db: Kysely<Tables>, fromMs?: number): Promise<Matching> => {
    const oldest = await oldestOf(store, db, table, filter, fromMs);
    return (within) => oldest(within).where(sql<SqlBool>`coalesce(expires_at_ms, 0) <> ${expiry}`);
  };
  // It may take reading every result to find none, and no writer should wait for that.
  const first = await store.read(
    async (db) => (await differing(db))(db).select('stored_at_ms').limit(1).executeTakeFirst(),
    LONG_QUERY_WITHIN_MS,
  );
  if (!first) return 0;
  return inBatches(store, async (db, rows, fromMs = first.stored_at_ms) =>
    db
      .updateTable(asResults(table))
      .set({ expires_at_ms: expiry, owner: filter.owner ?? null })
      .where('id', 'in', (await differing(db, fromMs))(db).select('id').limit(rows))
      .returning('stored_at_ms')
      .execute(),
  );
}

type Retention = number | 'format 1' | 'imported';

/** For how many days the results and outages that match are kept, and how many each, the commonest first. */
export async function countByRetention(store: Store, filter: Filter): Promise<{ days: Retention; count: number }[]> {
  const totals = new Map<Retention, number>();
  for (const table of TABLES) {
    const days = sql<
      number | null
    >`case when ${isOwn(table)} then (expires_at_ms - stored_at_ms) / ${sql.lit(DAY_MS)} else 0 end`;
    const counts = await store.read(
      async (db) =>
        (await matching(store.connection, db, filter, table))(db)
          .select(({ fn }) => [days.as('days'), fn.countAll<number>().as('count')])
          .groupBy(days)
          .execute(),
      LONG_QUERY_WITHIN_MS,
    );
    for (const { days, count } of counts) {
      const retention = days === 0 ? 'imported' : (days ?? 'format 1');
      totals.set(retention, (totals.get(retention) ?? 0) + count);
    }
  }
  return [...totals].map(([days, count]) => ({ days, count })).sort((a, b) => b.count - a.count);
}

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** As in "3 results and 1 outage". */
export const describeCounts = ({ results, outages }: Counts): string =>
  [(results > 0 || outages === 0) && counted(results, 'result'), outages > 0 && counted(outages, 'outage')]
    .filter(Boolean)
    .join(' and ');
