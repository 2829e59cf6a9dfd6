/** Stored results for a terminal, a spreadsheet or a program. Clients wrote some of their text. */
import { pipeline } from 'node:stream/promises';
import { stringify } from 'csv-stringify/sync';
import type { StoredResult } from '../results/database/store.ts';
import { formatMs, formatRate, formatTable } from './report.ts';

type Batches = AsyncIterable<StoredResult[]>;

const COLUMNS = [
  'id',
  'storedAt',
  'server',
  'source',
  'reference',
  'downloadBitsPerSecond',
  'uploadBitsPerSecond',
  'idleLatencyMs',
  'jitterMs',
  'downloadLatencyMs',
  'uploadLatencyMs',
  'warnings',
  'address',
  'extra',
] satisfies (keyof StoredResult)[];

/** What could move a terminal's cursor, or turn the text around it. */
const CONTROLS = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;
const printable = (text: string): string => text.replace(CONTROLS, '\uFFFD');

export async function printTable(batches: Batches, limit: number): Promise<void> {
  const rows = [['TIME (UTC)', 'ID', 'DOWNLOAD', 'UPLOAD', 'LATENCY', 'WARNINGS', 'SERVER', 'ADDRESS', 'REFERENCE']];
  const shown = (value: number | null, format: (value: number) => string): string =>
    value === null ? '' : format(value);
  for await (const batch of batches) {
    for (const result of batch) {
      const figures = [
        shown(result.downloadBitsPerSecond, formatRate),
        shown(result.uploadBitsPerSecond, formatRate),
        shown(result.idleLatencyMs, formatMs),
      ];
      const texts = [result.warnings.join(), result.server, result.address ?? '', result.reference ?? ''];
      rows.push([result.storedAt.slice(0, 19), result.id, ...figures, ...texts].map((cell) => printable(cell) || '-'));
    }
  }
  console.log(rows.length === 1 ? 'No results match.' : formatTable(rows));
  if (rows.length > limit) console.error(`These are the newest ${limit}. For more, give --limit, or use export.`);
}

async function* asCsv(batches: Batches): AsyncGenerator<string> {
  yield `${COLUMNS.join()}\n`;
  for await (const batch of batches) {
    const records = batch.map((result) => ({ ...result, warnings: result.warnings.join(' ') }));
    // A spreadsheet would run a cell that starts with = as a formula.
    yield stringify(records, {
      columns: COLUMNS,
      escape_formulas: true,
      // In much of the world it splits a line at each semicolon, whatever the quotes say.
      cast: { string: (text) => printable(text).replace(/;(?=[\s"]*[-=+@])/g, ";'") },
    });
  }
}

async function* asJson(batches: Batches): AsyncGenerator<string> {
  const escaped = (sign: string): string => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`;
  let separator = '';
  yield '[';
  for await (const batch of batches) {
    yield `${separator}\n${batch.map((result) => JSON.stringify(result).replace(CONTROLS, escaped)).join(',\n')}`;
    separator = ',';
  }
  yield '\n]\n';
}

export function writeExport(batches: Batches, format: 'csv' | 'json'): Promise<void> {
  return pipeline(format === 'csv' ? asCsv(batches) : asJson(batches), process.stdout, { end: false });
}
