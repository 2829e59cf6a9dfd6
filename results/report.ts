/** Figures over many results. Medians and percentiles are exact, and of the results that have that figure. */
import { sql, type RawBuilder } from 'kysely';
import { DAY_MS, HOUR_MS, TimeZone } from '../runtime/time-zone.ts';
import { formatNetwork, KEPT_KEY_LENGTH, networkOfKey } from './addresses.ts';
import { HAS_WARNINGS, matching, OUTAGES, rulesOut } from './database/matching.ts';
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
  /** Results that have a figure for the idle line's loss. */
  withLossFigure: number;
  /** Of those, how many lost enough to harm a call. */
  lossy: number;
  /** That began in the group. They are no results, and are null if the filter leaves them out. */
  outages: number | null;
  outageSeconds: number | null;
  /** Of those, how many were seen only in part. With any, they lasted at least `outageSeconds`. */
  partialOutages: number | null;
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

type TestFigures = Omit<ReportRow, 'outages' | 'outageSeconds' | 'partialOutages'>;

const NO_TESTS: Omit<TestFigures, 'group'> = {
  count: 0,
  failed: 0,
  withWarnings: 0,
  unconfirmed: 0,
  downloadMedianBitsPerSecond: null,
  downloadP10BitsPerSecond: null,
  uploadMedianBitsPerSecond: null,
  uploadP10BitsPerSecond: null,
  idleLatencyMedianMs: null,
  withPlan: 0,
  underPlanShare: null,
  withLossFigure: 0,
  lossy: 0,
};

const isOfTime = ({ by }: ReportQuery): boolean => by === 'day' || by === 'hour';
const nameOf = ({ by }: ReportQuery, key: unknown): string | null =>
  key === null || key === '' ? null : GROUPS[by].name(key as never);

async function groupTests(store: Store, query: ReportQuery): Promise<TestFigures[]> {
  const [{ connection }, group] = [store, GROUPS[query.by]];
  const found = await store.read(
    async (db) =>
      (await matching(connection, db, query.filter))(db)
        .select([
          group.key(query).as('key'),
          sql<number>`count(*)`.as('count'),
          countWhere(INDEXED.failed).as('failed'),
          countWhere(`${HAS_WARNINGS} and failure is null`).as('withWarnings'),
          countWhere(INDEXED.unconfirmed).as('unconfirmed'),
          countWhere('coalesce(download_bps + plan_download_bps, upload_bps + plan_upload_bps) is not null').as(
            'withPlan',
          ),
          countWhere(INDEXED['under-plan']).as('underPlan'),
          sql<number>`count(lossy)`.as('withLossFigure'),
          countWhere(INDEXED.loss).as('lossy'),
          connection.percentiles('download_bps').as('download'),
          connection.percentiles('upload_bps').as('upload'),
          connection.percentiles('idle_ms').as('idle'),
        ])
        .groupBy(sql`1`)
        .orderBy(sql.raw(isOfTime(query) ? '1' : '2 desc, 1'))
        .limit(MAX_REPORT.rows + 1)
        .execute(),
    LONG_QUERY_WITHIN_MS,
  );
  return found.map((row) => {
    const [download, upload, idle] = [figuresOf(row.download, 0), figuresOf(row.upload, 0), figuresOf(row.idle, 2)];
    return {
      group: nameOf(query, row.key),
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
      withLossFigure: row.withLossFigure,
      lossy: row.lossy,
    };
  });
}

/** The most first. Every group is read, since any may be one that has results. */
async function groupOutages(
  store: Store,
  query: ReportQuery,
): Promise<Map<string | null, { count: number; ms: number; partial: number }>> {
  const found = await store.read(
    async (db) =>
      (await matching(store.connection, db, query.filter, OUTAGES))(db)
        .select([
          GROUPS[query.by].key(query).as('key'),
          sql<number>`count(*)`.as('count'),
          sql<number>`cast(sum(duration_ms) as double precision)`.as('ms'),
          sql<number>`count(case when partial = 1 then 1 end)`.as('partial'),
        ])
        .groupBy(sql`1`)
        .orderBy(sql`2 desc, 1`)
        .execute(),
    LONG_QUERY_WITHIN_MS,
  );
  return new Map(found.map(({ key, ...sums }) => [nameOf(query, key), sums]));
}

export async function buildReport(store: Store, query: ReportQuery): Promise<Report> {
  const [tests, outages] = [await groupTests(store, query), await groupOutages(store, query)];
  const tested = new Set(tests.map(({ group }) => group));
  const untested = [...outages.keys()].filter((group) => !tested.has(group));
  const all = [...tests, ...untested.slice(0, MAX_REPORT.rows + 1).map((group) => ({ group, ...NO_TESTS }))];
  if (isOfTime(query)) all.sort((a, b) => (a.group! < b.group! ? -1 : 1));
  const isLeftOut = rulesOut(OUTAGES, query.filter);
  const rows = all.slice(0, MAX_REPORT.rows).map((row): ReportRow => {
    if (isLeftOut) return { ...row, outages: null, outageSeconds: null, partialOutages: null };
    const { count = 0, ms = 0, partial = 0 } = outages.get(row.group) ?? {};
    return { ...row, outages: count, outageSeconds: ms / 1000, partialOutages: partial };
  });
  return { rows, isCut: all.length > rows.length };
}
