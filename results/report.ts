/** Figures over many results. Medians and percentiles are exact, and of the results that have that figure. */
import { sql, type RawBuilder } from 'kysely';
import { DAY_MS, HOUR_MS, TimeZone } from '../runtime/time-zone.ts';
import { formatNetwork, KEPT_KEY_LENGTH, networkOfKey } from './addresses.ts';
import { matching } from './database/matching.ts';
import { INDEXED } from './database/tables.ts';
import type { Filter } from './filter.ts';
import { LONG_QUERY_WITHIN_MS, MAX_REPORT } from './limits.ts';
import type { Store } from './store.ts';

export const GROUPINGS = ['day', 'hour', 'server', 'network'] as const;
export type Grouping = (typeof GROUPINGS)[number];

export interface ReportQuery {
  by: Grouping;
  /** Of days and hours. */
  timeZone: string;
  filter: Filter & { sinceMs: number; untilMs: number };
}

export interface ReportRow {
  /** Null for results without an address. */
  group: string | null;
  count: number;
  failed: number;
  withWarnings: number;
  unconfirmed: number;
  downloadMedianBitsPerSecond: number | null;
  downloadP10BitsPerSecond: number | null;
  uploadMedianBitsPerSecond: number | null;
  uploadP10BitsPerSecond: number | null;
  idleLatencyMedianMs: number | null;
  /** Results that have a rate and a plan for it. */
  withPlan: number;
  /** Of those, the share that is under the plan in either direction. */
  underPlanShare: number | null;
}

export interface Report {
  rows: ReportRow[];
  /** Only the groups with the most results are there. */
  isCut: boolean;
}

function wallTime({ timeZone, filter }: ReportQuery): RawBuilder<number> {
  const offset = new TimeZone(timeZone)
    .offsetsBetween(filter.sinceMs, filter.untilMs)
    .reduce<string | undefined>(
      (earlier, { fromMs, offsetMs }) =>
        earlier === undefined
          ? `${offsetMs}`
          : `case when stored_at_ms >= ${fromMs} then ${offsetMs} else ${earlier} end`,
      undefined,
    );
  return sql.raw(`(stored_at_ms + ${offset})`);
}

const GROUPS: Record<Grouping, { key(query: ReportQuery): RawBuilder<unknown>; name(key: never): string }> = {
  day: {
    key: (query) => sql`${wallTime(query)} / ${sql.lit(DAY_MS)}`,
    name: (day: number) => new Date(day * DAY_MS).toISOString().slice(0, 10),
  },
  hour: {
    key: (query) => sql`${wallTime(query)} / ${sql.lit(HOUR_MS)} % 24`,
    name: (hour: number) => `${String(hour).padStart(2, '0')}:00`,
  },
  // Not the bare column, or SQLite would go through all of its index for the sake of the order.
  server: { key: () => sql`server || ''`, name: (server: string) => server },
  network: {
    key: () =>
      sql.raw(
        `substr(address_key, 1, case when address_key < '6' then ${KEPT_KEY_LENGTH[4]} else ${KEPT_KEY_LENGTH[6]} end)`,
      ),
    name: (key: string) => formatNetwork(networkOfKey(key)),
  },
};

const countWhere = (condition: string): RawBuilder<number> => sql.raw(`count(*) filter (where ${condition})`);

function figuresOf(percentiles: string | null, digits: number): [p10: number | null, median: number | null] {
  const [p10, median] = (JSON.parse(percentiles ?? '[]') as number[]).map((value) => Number(value.toFixed(digits)));
  return [p10 ?? null, median ?? null];
}

export async function buildReport(store: Store, query: ReportQuery): Promise<Report> {
  const [{ connection }, group] = [store, GROUPS[query.by]];
  const isOfTime = query.by === 'day' || query.by === 'hour';
  const found = await store.read(
    async (db) =>
      (await matching(connection, db, query.filter))(db)
        .select([
          group.key(query).as('key'),
          sql<number>`count(*)`.as('count'),
          countWhere(INDEXED.failed).as('failed'),
          countWhere(`${INDEXED.warnings} and failure is null`).as('withWarnings'),
          countWhere(INDEXED.unconfirmed).as('unconfirmed'),
          countWhere('coalesce(download_bps + plan_download_bps, upload_bps + plan_upload_bps) is not null').as(
            'withPlan',
          ),
          countWhere(INDEXED['under-plan']).as('underPlan'),
          connection.percentiles('download_bps').as('download'),
          connection.percentiles('upload_bps').as('upload'),
          connection.percentiles('idle_ms').as('idle'),
        ])
        .groupBy(sql`1`)
        .orderBy(sql.raw(isOfTime ? '1' : '2 desc, 1'))
        .limit(MAX_REPORT.rows + 1)
        .execute(),
    LONG_QUERY_WITHIN_MS,
  );
  const rows = found.slice(0, MAX_REPORT.rows).map((row): ReportRow => {
    const [download, upload, idle] = [figuresOf(row.download, 0), figuresOf(row.upload, 0), figuresOf(row.idle, 2)];
    return {
      group: row.key === null || row.key === '' ? null : group.name(row.key as never),
      count: row.count,
      failed: row.failed,
      withWarnings: row.withWarnings,
      unconfirmed: row.unconfirmed,
      downloadMedianBitsPerSecond: download[1],
      downloadP10BitsPerSecond: download[0],
      uploadMedianBitsPerSecond: upload[1],
      uploadP10BitsPerSecond: upload[0],
      idleLatencyMedianMs: idle[1],
      withPlan: row.withPlan,
      underPlanShare: row.withPlan > 0 ? Number((row.underPlan / row.withPlan).toFixed(4)) : null,
    };
  });
  return { rows, isCut: found.length > rows.length };
}
