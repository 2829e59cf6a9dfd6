/** Stored results for a terminal, a spreadsheet or a program. Clients wrote some of their text. */
import { pipeline } from 'node:stream/promises';
import { CONTROLS, printable, resultsAsCsv, type Spreadsheet } from '../results/csv.ts';
import type { StoredResult } from '../results/result.ts';
import { formatMs, formatRate, formatTable } from './report.ts';

type Batches = AsyncIterable<StoredResult[]>;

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
      const doubts = [
        ...(result.failure ? ['failed'] : []),
        ...(result.confirmed === false ? ['unconfirmed'] : []),
        ...result.warnings,
      ];
      const texts = [doubts.join(), result.server, result.address ?? '', result.reference ?? ''];
      rows.push([result.storedAt.slice(0, 19), result.id, ...figures, ...texts].map((cell) => printable(cell) || '-'));
    }
  }
  console.log(rows.length === 1 ? 'No results match.' : formatTable(rows));
  if (rows.length > limit) console.error(`These are the newest ${limit}. For more, give --limit, or use export.`);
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

export function writeExport(
  batches: Batches,
  format: 'csv' | 'json',
  spreadsheet: Spreadsheet | undefined,
): Promise<void> {
  return pipeline(format === 'csv' ? resultsAsCsv(batches, spreadsheet) : asJson(batches), process.stdout, {
    end: false,
  });
}
