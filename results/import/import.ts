/** Brings LibreSpeed's results over. It can be run again, also after a kill: a row that is there is left as it is. */
import { Failure, UsageError } from '../../runtime/errors.ts';
import { DAY_MS, parseTime, type TimeZone } from '../../runtime/time-zone.ts';
import { pause } from '../../runtime/time.ts';
import { keptOf, type AddressPolicy } from '../addresses.ts';
import { printable } from '../csv.ts';
import { RESULTS } from '../database/matching.ts';
import { IMPORTED_ID_PATTERN } from '../filter.ts';
import { NO_FIGURE, readLibreSpeed } from '../librespeed.ts';
import { BATCH_ROWS, LONG_QUERY_WITHIN_MS, UPKEEP_BATCH } from '../limits.ts';
import { newId, type StoredResult } from '../result.ts';
import { insertResults, type Store } from '../store.ts';
import { disguisedId, readSalt } from './link-ids.ts';
import { openTable, type TableRow } from './table.ts';

export interface ImportOptions {
  file: string;
  server: string;
  retentionDays: number;
  keepAddress: AddressPolicy;
  timeZone?: TimeZone | undefined;
  saltFile?: string | undefined;
  onFault: (fault: string) => void;
}

export type ImportCounts = Record<'added' | 'known' | 'empty' | 'faulty', number>;

const MAX_FAULTS_TOLD = 20;

const quoted = (text: string): string => JSON.stringify(printable(text.slice(0, 40)));

function rowReader(options: ImportOptions, isInUtc: boolean): (row: TableRow) => StoredResult | string {
  const { server, keepAddress, timeZone, saltFile } = options;
  const salt = saltFile === undefined ? undefined : readSalt(saltFile);
  const expiresAt = new Date(Date.now() + options.retentionDays * DAY_MS).toISOString();
  return ({ place, fields }) => {
    if (!fields) return 'it has more or fewer cells than there are columns';
    const { id = '', uuid, timestamp = '', ip = '', ua = '' } = fields;
    const atMs = parseTime(timestamp, isInUtc ? undefined : timeZone);
    if (atMs === undefined) return `its timestamp ${quoted(timestamp)} is not like 2027-01-31 14:00:00`;
    if (!isInUtc && !timeZone && !/:\d\d(\.\d+)? ?(Z|[+-][\d:]+)$/.test(timestamp))
      throw new UsageError(
        `the time ${quoted(timestamp)} in ${place} names no zone: give --time-zone, such as UTC for a table from SQLite`,
      );
    if (!/^\d{1,10}$/.test(id)) return `its id ${quoted(id)} is not a number`;
    // LibreSpeed's server in Go has a column for the id in its links.
    const importedId = uuid?.toLowerCase() || (salt === undefined ? String(Number(id)) : disguisedId(Number(id), salt));
    if (!new RegExp(`^${IMPORTED_ID_PATTERN}$`).test(importedId)) return `its uuid ${quoted(importedId)} is not one`;
    // It writes two decimals, so a comma before one or two digits is a spreadsheet's decimal point.
    const figures = ['dl', 'ul', 'ping', 'jitter'].map((name) => [
      name,
      fields[name]?.replace(/^(\d+),(\d\d?)$/, '$1.$2'),
    ]);
    const content = readLibreSpeed({ ...(Object.fromEntries(figures) as object), extra: fields.extra }, ua);
    if (typeof content === 'string') return content;
    // It stores 0.0.0.0 where it was told to keep no address.
    const address = ip === '0.0.0.0' ? null : keptOf(ip, keepAddress);
    return { ...content, id: newId(), storedAt: new Date(atMs).toISOString(), expiresAt, server, address, importedId };
  };
}

/** Gives how many were new. */
function addNew(store: Store, batch: StoredResult[], server: string): Promise<number> {
  return store.write(
    'upkeep',
    async (db) => {
      const ids = batch.map(({ importedId }) => importedId!);
      const rows = await db
        .selectFrom(RESULTS)
        .select(['imported_id', 'server', 'stored_at_ms'])
        .where('imported_id', 'in', ids)
        .execute();
      const known = new Map(
        rows.filter((row) => row.server === server).map((row) => [row.imported_id, row.stored_at_ms]),
      );
      const fresh = batch.filter(({ importedId = '', storedAt }) => {
        const atMs = known.get(importedId);
        if (atMs !== undefined && atMs !== Date.parse(storedAt))
          throw new Failure(
            `the server ${server} has a result ${importedId} of another time. For another LibreSpeed's file, give another --server`,
          );
        known.set(importedId, Date.parse(storedAt));
        return atMs === undefined;
      });
      if (fresh.length > 0) await insertResults(db, fresh);
      return fresh.length;
    },
    Date.now() + LONG_QUERY_WITHIN_MS,
  );
}

export async function importLibreSpeed(store: Store, options: ImportOptions): Promise<ImportCounts> {
  const table = openTable(options.file);
  const read = rowReader(options, table.isInUtc);
  const counts: ImportCounts = { added: 0, known: 0, empty: 0, faulty: 0 };
  let [batch, migrated, restedAtMs]: [StoredResult[], Promise<void> | undefined, number] = [
    [],
    undefined,
    performance.now(),
  ];
  const flush = async (): Promise<void> => {
    // Not sooner, so that a file which cannot be read leaves no empty database behind.
    await (migrated ??= store.migrate('searching'));
    const added = await addNew(store, batch, options.server);
    [counts.added, counts.known, batch] = [counts.added + added, counts.known + batch.length - added, []];
    if (performance.now() - restedAtMs < UPKEEP_BATCH.targetMs) return;
    await pause(UPKEEP_BATCH.gapMs);
    restedAtMs = performance.now();
  };
  for await (const row of table.rows) {
    const result = read(row);
    if (result === NO_FIGURE) counts.empty++;
    else if (typeof result === 'string') {
      if (counts.faulty++ < MAX_FAULTS_TOLD) options.onFault(`${row.place}: ${result}`);
    } else if (batch.push(result) === BATCH_ROWS) await flush();
  }
  if (batch.length > 0) await flush();
  return counts;
}
