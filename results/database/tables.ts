/**
 * The stored format, and the steps that lead to it. A step is never edited once released. Kysely's own migrator takes
 * no transaction in SQLite, where a kill in mid-step would leave half a format.
 */
import { sql, type Kysely } from 'kysely';
import type { Connection } from './connection.ts';

export const FORMAT_TABLE = 'speedfleet_format';

export interface ResultRow {
  id: string;
  stored_at_ms: number;
  server: string;
  source: string;
  reference: string | null;
  address: string | null;
  download_bps: number | null;
  upload_bps: number | null;
  idle_ms: number | null;
  jitter_ms: number | null;
  download_ms: number | null;
  upload_ms: number | null;
  /** Codes, with spaces between them. */
  warnings: string;
  extra: string | null;
}

export interface Tables {
  speedfleet_format: { format: number };
  /** Each server's own, so that a site which keeps results for less time deletes no other site's. */
  speedfleet_retention: { server: string; days: number };
  speedfleet_results: ResultRow;
}

async function toFormat1({ schema }: Kysely<Tables>): Promise<void> {
  await schema
    .createTable(FORMAT_TABLE)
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
}

const STEPS = [toFormat1];
export const FORMAT = STEPS.length;

/** Throws if it is one that this release does not know. */
export async function readFormat(db: Kysely<Tables>): Promise<number> {
  const { format } = await db
    .selectFrom(FORMAT_TABLE)
    .select(({ fn }) => fn.max('format').as('format'))
    .executeTakeFirstOrThrow();
  if (format > FORMAT) throw new Error(`it has format ${format}, and this release knows ${FORMAT}: upgrade Speedfleet`);
  return format;
}

export async function migrate(connection: Connection, mayCreate: boolean): Promise<void> {
  const formatIn = async (db: Kysely<Tables>): Promise<number> =>
    (await connection.hasTables(db)) ? readFormat(db) : 0;
  const found = await formatIn(connection.db);
  if (found === FORMAT) return;
  if (found === 0 && !mayCreate) throw new Error('no server has stored results in it');
  await connection.exclusively(async (db) => {
    // Another replica may have been first.
    for (let format = await formatIn(db); format < FORMAT; format++) {
      await STEPS[format]?.(db);
      await db
        .insertInto(FORMAT_TABLE)
        .values({ format: format + 1 })
        .execute();
    }
  });
}
