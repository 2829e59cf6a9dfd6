/** Stored results for a terminal, a spreadsheet or a program. Clients wrote some of their text. */
import { pipeline } from 'node:stream/promises';
import { CONTROLS, printable, type CsvWriter, type Spreadsheet } from '../results/csv.ts';
import type { StoredOutage } from '../results/outage.ts';
import type { StoredResult } from '../results/result.ts';
import { lossPercent } from '../wire/loss.ts';
import { formatMs, formatRate, formatTable } from './report.ts';

type Batches<T> = AsyncIterable<T[]>;

async function printTable<T>(
  noun: string,
  head: string[],
  batches: Batches<T>,
  limit: number,
  cellsOf: (each: T) => string[],
): Promise<void> {
  const rows = [head];
  for await (const batch of batches)
    for (const each of batch) rows.push(cellsOf(each).map((cell) => printable(cell) || '-'));
  console.log(rows.length === 1 ? `No ${noun} match.` : formatTable(rows));
  if (rows.length > limit) console.error(`These are the newest ${limit}. For more, give --limit, or use export.`);
}

const shown = (value: number | null | undefined, format: (value: number) => string): string =>
  typeof value === 'number' ? format(value) : '';

const ORIGIN = ['SERVER', 'ADDRESS', 'REFERENCE'];
const originOf = ({ server, address, reference }: StoredResult | StoredOutage): string[] => [
  server,
  address ?? '',
  reference ?? '',
];

export function printResults(batches: Batches<StoredResult>, limit: number): Promise<void> {
  const head = ['TIME (UTC)', 'ID', 'DOWNLOAD', 'UPLOAD', 'LATENCY', 'LOSS DOWN', 'LOSS UP', 'WARNINGS', ...ORIGIN];
  return printTable('results', head, batches, limit, (result) => [
    result.storedAt.slice(0, 19),
    result.id,
    shown(result.downloadBitsPerSecond, formatRate),
    shown(result.uploadBitsPerSecond, formatRate),
    shown(result.idleLatencyMs, formatMs),
    ...[result.loss?.idle?.down, result.loss?.idle?.up].map((lost) =>
      shown(lost, (fraction) => `${lossPercent(fraction)}%`),
    ),
    [
      ...(result.failure ? ['failed'] : []),
      ...(result.confirmed === false ? ['unconfirmed'] : []),
      ...result.warnings,
    ].join(),
    ...originOf(result),
  ]);
}

export function printOutages(batches: Batches<StoredOutage>, limit: number): Promise<void> {
  return printTable('outages', ['START (UTC)', 'ID', 'SECONDS', ...ORIGIN, 'SUBSCRIBER'], batches, limit, (outage) => [
    outage.startedAt.slice(0, 19),
    outage.id,
    outage.partial ? `at least ${(Math.floor(10 * outage.seconds) / 10).toFixed(1)}` : outage.seconds.toFixed(1),
    ...originOf(outage),
    outage.subscriber ?? '',
  ]);
}

async function* asJson(batches: Batches<unknown>): AsyncGenerator<string> {
  const escaped = (sign: string): string => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`;
  let separator = '';
  yield '[';
  for await (const batch of batches) {
    yield `${separator}\n${batch.map((result) => JSON.stringify(result).replace(CONTROLS, escaped)).join(',\n')}`;
    separator = ',';
  }
  yield '\n]\n';
}

export function writeExport<T>(
  batches: Batches<T>,
  asCsv: CsvWriter<T>,
  format: 'csv' | 'json',
  spreadsheet: Spreadsheet | undefined,
): Promise<void> {
  return pipeline(format === 'csv' ? asCsv(batches, spreadsheet) : asJson(batches), process.stdout, {
    end: false,
  });
}
