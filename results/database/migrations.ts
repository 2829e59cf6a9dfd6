/**
 * The steps that lead to the stored format. A step is never edited once released. Each is a transaction of its own, so a
 * kill loses nothing and other servers get their turn in between. Kysely's own migrator takes no transaction in SQLite.
 *
 * Format 2 only adds to format 1, whose servers go on using the database. They stop at any higher number in
 * `speedfleet_format`, so that table names the oldest format that may still write, and the steps are counted apart.
 */
import { sql, type Kysely } from 'kysely';
import { pause } from '../../runtime/time.ts';
import { LONG_QUERY_WITHIN_MS, QUERY_WITHIN_MS, UPKEEP_BATCH } from '../limits.ts';
import type { Connection } from './connection.ts';
import { INDEXED, type Tables } from './tables.ts';

export const FORMAT = 2;

type Step = (db: Kysely<Tables>, connection: Connection) => Promise<void>;

async function run(db: Kysely<Tables>, statements: string[]): Promise<void> {
  for (const statement of statements) await sql.raw(statement).execute(db);
}

async function createFormat1(db: Kysely<Tables>): Promise<void> {
  const { schema } = db;
  await schema
    .createTable('speedfleet_format')
    .addColumn('format', 'integer', (column) => column.primaryKey())
    .execute();
  await schema
    .createTable('speedfleet_retention')
    .addColumn('server', 'text', (column) => column.primaryKey())
    .addColumn('days', 'integer', (column) => column.notNull())
    .execute();
  await schema
    .createTable('speedfleet_results')
    .addColumn('id', 'text', (column) => column.primaryKey())
    .addColumn('stored_at_ms', 'bigint', (column) => column.notNull())
    .addColumn('server', 'text', (column) => column.notNull())
    .addColumn('source', 'text', (column) => column.notNull())
    .addColumn('reference', 'text')
    .addColumn('address', 'text')
    .addColumn('download_bps', 'bigint')
    .addColumn('upload_bps', 'bigint')
    .addColumn('idle_ms', 'double precision')
    .addColumn('jitter_ms', 'double precision')
    .addColumn('download_ms', 'double precision')
    .addColumn('upload_ms', 'double precision')
    .addColumn('warnings', 'text', (column) => column.notNull())
    .addColumn('extra', 'text')
    .execute();
  await schema
    .createIndex('speedfleet_results_time')
    .on('speedfleet_results')
    .columns(['stored_at_ms', 'id'])
    .execute();
  for (const column of ['server', 'reference', 'address']) {
    const index = schema.createIndex(`speedfleet_results_${column}`).on('speedfleet_results');
    await index.columns([column, 'stored_at_ms', 'id']).where(sql.ref(column), 'is not', null).execute();
  }
  await db.insertInto('speedfleet_format').values({ format: 1 }).execute();
}

/** A server of format 1 deletes by name, and would take a namesake's results with it if it could shorten this. */
const RETENTION_ONLY_GROWS = {
  sqlite: [
    `create trigger speedfleet_retention_grows before update on speedfleet_retention when new.days < old.days
     begin select raise(ignore); end`,
  ],
  postgres: [
    `create or replace function speedfleet_keep_row() returns trigger language plpgsql as 'begin return null; end'`,
    `create trigger speedfleet_retention_grows before update on speedfleet_retention
     for each row when (new.days < old.days) execute function speedfleet_keep_row()`,
  ],
};

/** Keys sort by their bytes, whatever the database's language. */
const KEY_TYPE = { sqlite: 'text', postgres: 'text collate "C"' };

/** It rewrites no row, so it takes no time. */
const addFormat2: Step = (db, { engine }) => {
  const key = KEY_TYPE[engine];
  const ofResult = 'id text primary key references speedfleet_results (id) on delete cascade';
  const columns = [
    'expires_at_ms bigint',
    'owner text',
    `reference_key ${key}`,
    `address_key ${key}`,
    'subscriber text',
    `subscriber_key ${key}`,
    'plan_download_bps bigint',
    'plan_upload_bps bigint',
    'confirmed integer',
    'failure text',
    'failed_direction text',
    'browser text',
    'system text',
    'imported_id text',
  ];
  return run(db, [
    ...columns.map((column) => `alter table speedfleet_results add column ${column}`),
    'create table speedfleet_migrations (step integer primary key)',
    `create table speedfleet_details (${ofResult}, details text not null)`,
    `create table speedfleet_webhooks (${ofResult}, url_hash text not null, secret_hash text not null,
     queued_at_ms bigint not null, due_at_ms bigint not null, attempts integer not null)`,
    'create index speedfleet_webhooks_due on speedfleet_webhooks (due_at_ms)',
    'create table speedfleet_processes (process text primary key, seen_at_ms bigint not null)',
    `create table speedfleet_traffic (client integer not null, process text not null, at_ms bigint not null,
     samples text not null)`,
    'create index speedfleet_traffic_client on speedfleet_traffic (client)',
    ...RETENTION_ONLY_GROWS[engine],
  ]);
};

const hasOutages = (db: Kysely<Tables>, connection: Connection): Promise<boolean> =>
  connection.hasTable(db, 'speedfleet_outages');

/** It takes no time either. Storing cannot wait for the indexes before it, so it may have been done ahead of its turn. */
const addLossAndOutages: Step = async (db, connection) => {
  if (await hasOutages(db, connection)) return;
  const key = KEY_TYPE[connection.engine];
  await run(db, [
    ...['loss text', 'lossy integer', 'received_at_ms bigint'].map(
      (column) => `alter table speedfleet_results add column ${column}`,
    ),
    `create table speedfleet_outages (id text primary key, stored_at_ms bigint not null, duration_ms bigint not null,
     partial integer not null, received_at_ms bigint not null, expires_at_ms bigint not null, server text not null,
     owner text, reference text, reference_key ${key}, subscriber text, subscriber_key ${key}, address text,
     address_key ${key})`,
    'create index speedfleet_outages_time on speedfleet_outages (stored_at_ms, id)',
    'create index speedfleet_outages_expiry on speedfleet_outages (expires_at_ms)',
    ...['server', 'reference_key', 'subscriber_key', 'address_key'].map(
      (column) => `create index speedfleet_outages_${column} on speedfleet_outages (${column}, stored_at_ms, id)`,
    ),
    `create table speedfleet_outage_webhooks (id text primary key references speedfleet_outages (id) on delete cascade,
     url_hash text not null, secret_hash text not null, queued_at_ms bigint not null, due_at_ms bigint not null,
     attempts integer not null)`,
    'create index speedfleet_outage_webhooks_due on speedfleet_outage_webhooks (due_at_ms)',
  ]);
};

const index =
  (name: string, columns: string, condition: string): Step =>
  (db) =>
    run(db, [`create index speedfleet_results_${name} on speedfleet_results (${columns}) where ${condition}`]);

const dropIndex =
  (name: string): Step =>
  (db) =>
    run(db, [`drop index speedfleet_results_${name}`]);

const STEPS: Step[] = [
  createFormat1,
  addFormat2,
  index('unkeyed', 'stored_at_ms', INDEXED.unkeyed),
  index('expiry', 'expires_at_ms', 'expires_at_ms is not null'),
  index('imported', 'imported_id', 'imported_id is not null'),
  ...['reference_key', 'subscriber_key', 'address_key'].map((column) =>
    index(column, `${column}, stored_at_ms, id`, `${column} is not null`),
  ),
  index('failed', 'stored_at_ms, id', INDEXED.failed),
  index('warnings', 'stored_at_ms, id', INDEXED.warnings),
  index('under_plan', 'stored_at_ms, id', INDEXED['under-plan']),
  index('unconfirmed', 'stored_at_ms, id', INDEXED.unconfirmed),
  dropIndex('reference'),
  dropIndex('address'),
  addLossAndOutages,
  index('loss', 'stored_at_ms, id', INDEXED.loss),
];

/** Results can be stored once the columns are there: after these steps, and `addLossAndOutages`. */
const STEPS_FOR = { storing: 2, searching: STEPS.length };

/** Throws if a newer release has shut this one out. */
export async function checkFormat(db: Kysely<Tables>): Promise<void> {
  const { format } = await db
    .selectFrom('speedfleet_format')
    .select(({ fn }) => fn.max('format').as('format'))
    .executeTakeFirstOrThrow();
  if (format > FORMAT) throw new Error(`it has format ${format}, and this release knows ${FORMAT}: upgrade Speedfleet`);
}

async function countSteps(connection: Connection, db: Kysely<Tables>): Promise<number> {
  if (!(await connection.hasTable(db, 'speedfleet_format'))) return 0;
  await checkFormat(db);
  if (!(await connection.hasTable(db, 'speedfleet_migrations'))) return 1;
  const latest = db.selectFrom('speedfleet_migrations').select(({ fn }) => fn.max('step').as('step'));
  return (await latest.executeTakeFirstOrThrow()).step;
}

/** It writes nothing to a database that needs nothing. */
export async function migrate(connection: Connection, use: keyof typeof STEPS_FOR, mayCreate: boolean): Promise<void> {
  let done = await connection.read(Date.now() + QUERY_WITHIN_MS, (db) => countSteps(connection, db));
  if (done === 0 && !mayCreate) throw new Error('no server has stored results in it');
  while (done < STEPS_FOR[use]) {
    const startMs = Date.now();
    const withinMs = done < STEPS_FOR.storing ? QUERY_WITHIN_MS : LONG_QUERY_WITHIN_MS;
    done = await connection.write('migration', startMs + withinMs, async (db) => {
      // Another process may have been first.
      const found = await countSteps(connection, db);
      if (found >= STEPS_FOR[use]) return found;
      await STEPS[found]?.(db, connection);
      if (found > 0)
        await db
          .insertInto('speedfleet_migrations')
          .values({ step: found + 1 })
          .execute();
      return found + 1;
    });
    await pause(Math.min(UPKEEP_BATCH.gapMs, Date.now() - startMs));
  }
  if (done > STEPS.indexOf(addLossAndOutages)) return;
  if (!(await connection.read(Date.now() + QUERY_WITHIN_MS, (db) => hasOutages(db, connection))))
    await connection.write('migration', Date.now() + QUERY_WITHIN_MS, (db) => addLossAndOutages(db, connection));
}
