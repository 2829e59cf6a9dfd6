/** Fills a database with results by SQL, which takes a fraction of the time that storing them would. */
import { readFileSync } from 'node:fs';
import { DatabaseSync } from 'node:sqlite';
import { isPostgres } from '../../results/location.ts';
import { Store } from '../../results/store.ts';
import { query } from './postgres.ts';

export const DAY_MS = 86_400_000;
export const FIXTURES = 'test/results/fixtures';

/** Gives the rows of a `select`. */
export async function execute(database: string, sql: string): Promise<Record<string, unknown>[]> {
  if (isPostgres(database)) return (await query(database, sql)) as Record<string, unknown>[];
  const file = new DatabaseSync(database, { timeout: 10_000 });
  try {
    if (/^select/i.test(sql))
      return file
        .prepare(sql)
        .all()
        .map((row) => ({ ...row }));
    file.exec(`pragma cache_size = -1000000; ${sql}`);
    return [];
  } finally {
    file.close();
  }
}

export const countRows = async (database: string, from = 'speedfleet_results'): Promise<number> =>
  Number((await execute(database, `select count(*) as count from ${from}`))[0]?.count);

export const loadSample = (database: string, format: number): Promise<unknown> =>
  execute(
    database,
    readFileSync(`${FIXTURES}/format-${format}.${isPostgres(database) ? 'postgres' : 'sqlite'}.sql`, 'utf8'),
  );

export interface Many {
  format: 1 | 2;
  count: number;
  /** They are spread evenly over so many days, up to now. */
  days: number;
}

/**
 * Result n is of the server `site-{n % 4}`, with the reference `TICKET-{n / 3}`, from one of 20,000 networks in
 * 10.0.0.0/8. In format 2 it is also of one of 200,000 subscribers, and has a plan.
 */
export async function fillWithResults(database: string, { format, count, days }: Many): Promise<void> {
  const isPg = isPostgres(database);
  if (format === 1) await loadSample(database, 1);
  else {
    const store = await Store.at(database, { mayCreate: true });
    await store.migrate('searching').finally(() => store.close());
  }
  const scattered = (by: number, range: number): string => `(n * ${by} % ${range})`;
  const [net, stepMs] = [scattered(7919, 20_000), Math.floor((days * DAY_MS) / count)];
  const atMs = `${Date.now() - count * stepMs} + n * ${stepMs}`;
  const hex = (value: string): string => (isPg ? `lpad(to_hex(${value}), 4, '0')` : `printf('%04x', ${value})`);
  const columns: Record<string, string> = {
    id: isPg ? 'substr(md5(n::text), 1, 24)' : 'lower(hex(randomblob(12)))',
    stored_at_ms: atMs,
    server: `'site-' || (n % 4)`,
    source: `'page'`,
    reference: `'TICKET-' || (n / 3)`,
    address: `'10.' || (${net} / 256) || '.' || (${net} % 256) || '.0/24'`,
    download_bps: `70000000 + ${scattered(15_485_863, 40_000_003)}`,
    upload_bps: `15000000 + ${scattered(32_452_843, 6_000_011)}`,
    idle_ms: `5 + ${scattered(104_729, 40_009)} / 1000.0`,
    jitter_ms: '0.31',
    download_ms: '18.5',
    upload_ms: '64.2',
    warnings: `case when n % 10 = 0 then 'varying' else '' end`,
    ...(format === 2 && {
      expires_at_ms: `${atMs} + ${(days + 1) * DAY_MS}`,
      reference_key: `'ticket-' || (n / 3)`,
      address_key: `'40a' || ${hex(net)}`,
      subscriber: `'C' || ${scattered(104_729, 200_000)}`,
      subscriber_key: `'c' || ${scattered(104_729, 200_000)}`,
      plan_download_bps: '100000000',
      plan_upload_bps: '20000000',
      confirmed: 'case when n % 50 = 0 then 0 else 1 end',
      failure: `case when n % 1000 = 1 then 'silent' end`,
      browser: `'Firefox'`,
      system: `'Windows'`,
    }),
  };
  const numbers = `with recursive numbers (n) as (select cast(0 as bigint) union all select n + 1 from numbers where n < ${count - 1})`;
  const retentions = [0, 1, 2, 3].map((site) => `('site-${site}', ${days + 1})`).join();
  await execute(
    database,
    `${numbers} insert into speedfleet_results (${Object.keys(columns).join()}) select ${Object.values(columns).join()} from numbers;
     insert into speedfleet_retention values ${retentions}`,
  );
  // As its autovacuum would have done by then.
  if (isPg) await execute(database, 'vacuum analyze');
}
