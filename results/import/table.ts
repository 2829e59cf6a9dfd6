/** The rows of LibreSpeed's table, from its SQLite file or from CSV. */
import { closeSync, createReadStream, openSync, readSync } from 'node:fs';
import { pipeline } from 'node:stream';
import { DatabaseSync } from 'node:sqlite';
import { parse } from 'csv-parse';
import { causeOf, Failure } from '../../runtime/errors.ts';
import { MIB } from '../../runtime/values.ts';

export interface TableRow {
  /** For a complaint. */
  place: string;
  /** By column. A NULL is empty. Unset if it has another number of them than there are columns. */
  fields: Record<string, string> | undefined;
}

export interface Table {
  /** SQLite's clock is in UTC. MySQL and PostgreSQL write the time of their own zone. */
  isInUtc: boolean;
  rows: AsyncIterable<TableRow> | Iterable<TableRow>;
}

const NEEDED = ['id', 'timestamp', 'dl', 'ul', 'ping'];
/** Its `log` can be long. */
const MAX_ROW_BYTES = 16 * MIB;
const HEAD_BYTES = 4096;

function checkColumns(names: string[]): string[] {
  const missing = NEEDED.filter((name) => !names.includes(name));
  if (missing.length > 0)
    throw new Error(`it must begin with the names of the columns of speedtest_users, and lacks ${missing.join(', ')}`);
  return names;
}

function* sqliteRows(path: string): Generator<TableRow> {
  const file = new DatabaseSync(path, { readOnly: true, timeout: 3000 });
  try {
    for (const row of file.prepare('select * from speedtest_users order by id').iterate()) {
      const fields = Object.fromEntries(Object.entries(row).map(([name, value]) => [name, String(value ?? '')]));
      checkColumns(Object.keys(fields));
      yield { place: `id ${fields.id}`, fields };
    }
  } finally {
    file.close();
  }
}

async function* csvRows(path: string, head: string): AsyncGenerator<TableRow> {
  const delimiter = /[,;\t|]/.exec(head)?.[0] ?? ',';
  const parser = parse({
    bom: true,
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    columns: (names: string[]) => checkColumns(names.map((name) => name.trim().toLowerCase())),
    skip_empty_lines: true,
    skip_records_with_empty_values: true,
    max_record_size: MAX_ROW_BYTES,
    relax_column_count: true,
    info: true,
  });
  const records = pipeline(createReadStream(path), parser, () => {}) as AsyncIterable<{
    record: Record<string, string>;
    info: { lines: number; error?: Error };
  }>;
  for await (const { record, info } of records) {
    const fields = Object.entries(record).map(([name, text]) => [
      name,
      /^(NULL|\\N)$/.test(text.trim()) ? '' : text.trim(),
    ]);
    yield {
      place: `line ${info.lines}`,
      fields: info.error ? undefined : (Object.fromEntries(fields) as TableRow['fields']),
    };
  }
}

/** Whatever goes wrong with the file, now or in mid-read, is a `Failure` that names it. */
export function openTable(path: string): Table {
  const failure = (error: unknown): Failure => new Failure(`cannot read ${path}: ${causeOf(error)}`);
  const buffer = Buffer.alloc(HEAD_BYTES);
  let head: string;
  try {
    const fd = openSync(path, 'r');
    try {
      head = buffer.toString('latin1', 0, readSync(fd, buffer));
    } finally {
      closeSync(fd);
    }
    if (head === '') throw new Error('it is empty');
  } catch (error) {
    throw failure(error);
  }
  const isSqlite = head.startsWith('SQLite format 3\0');
  async function* rows(): AsyncGenerator<TableRow> {
    try {
      yield* isSqlite ? sqliteRows(path) : csvRows(path, head);
    } catch (error) {
      throw failure(error);
    }
  }
  return { isInUtc: isSqlite, rows: rows() };
}
