/** Tables for a program or a spreadsheet. Clients wrote some of their text. */
import { stringify } from 'csv-stringify/sync';
import type { TimeZone } from '../runtime/time-zone.ts';
import { LOSS_PHASES } from '../wire/loss.ts';
import type { StoredOutage } from './outage.ts';
import type { StoredResult } from './result.ts';

export const DELIMITERS = [',', ';'] as const;

/** Excel splits by the list separator of its country, and where that is `;` its numbers have a decimal comma. */
export interface Spreadsheet {
  delimiter: (typeof DELIMITERS)[number];
  /** Its times have no zone. */
  zone: TimeZone;
}

/** `verbatim` is for our own text. */
export type Cell = string | number | boolean | Date | { verbatim: string } | null | undefined;

/** What could move a terminal's cursor, or turn the text around it. */
export const CONTROLS = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;
export const printable = (text: string): string => text.replace(CONTROLS, '\uFFFD');

/** Texts that a spreadsheet would turn into a number, a date or a truth value, as it does 00123, 1E5 and MAR-7. */
const LOOKS_LIKE_A_VALUE =
  /^(?:(?=.*\d)(?:[-+\d .,:/%()$€£]|e|[ap]m|(?:jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}(?![a-z]))+|true|false)$/i;

/** A spreadsheet would run a cell that starts so as a formula, and may split a line at the other delimiter too. */
const defused = (text: string, delimiter: Spreadsheet['delimiter']): string =>
  printable(text).replace(new RegExp(`(^|${delimiter === ',' ? ';' : '[;,]'})(?=[\\s"]*[-=+@＝＋－＠])`, 'g'), "$1'");

function forSpreadsheet(cell: Cell, { delimiter, zone }: Spreadsheet): string {
  if (cell instanceof Date) return zone.show(cell.getTime());
  if (typeof cell === 'number') return delimiter === ';' ? String(cell).replace('.', ',') : String(cell);
  if (typeof cell !== 'string') return forProgram(cell);
  // The one formula that is written: a constant, which holds no quote.
  return cell.length < 256 && LOOKS_LIKE_A_VALUE.test(cell) ? `="${cell}"` : defused(cell, delimiter);
}

function forProgram(cell: Cell): string {
  if (cell instanceof Date) return cell.toISOString();
  return typeof cell === 'string'
    ? defused(cell, ',')
    : typeof cell === 'object' && cell
      ? cell.verbatim
      : String(cell ?? '');
}

export function csvLines(rows: Cell[][], spreadsheet: Spreadsheet | undefined): string {
  if (!spreadsheet) return stringify(rows.map((row) => row.map(forProgram)));
  const cells = rows.map((row) => row.map((cell) => forSpreadsheet(cell, spreadsheet)));
  return stringify(cells, { delimiter: spreadsheet.delimiter, record_delimiter: 'windows', quoted_match: /[;,]/ });
}

/** Without the byte-order mark, Excel reads UTF-8 in the machine's own encoding. */
export const csvHead = (names: string[], spreadsheet: Spreadsheet | undefined): string =>
  `${spreadsheet ? '\uFEFF' : ''}${csvLines([names], spreadsheet)}`;

type Columns<T> = Record<string, (each: T) => Cell>;

/** Programs count on the order, so a new column goes last. */
const COLUMNS: Columns<StoredResult> = {
  id: (result) => result.id,
  storedAt: (result) => new Date(result.storedAt),
  server: (result) => result.server,
  source: (result) => result.source,
  reference: (result) => result.reference,
  downloadBitsPerSecond: (result) => result.downloadBitsPerSecond,
  uploadBitsPerSecond: (result) => result.uploadBitsPerSecond,
  idleLatencyMs: (result) => result.idleLatencyMs,
  jitterMs: (result) => result.jitterMs,
  downloadLatencyMs: (result) => result.downloadLatencyMs,
  uploadLatencyMs: (result) => result.uploadLatencyMs,
  warnings: (result) => result.warnings.join(' '),
  address: (result) => result.address,
  extra: (result) => result.extra,
  subscriber: (result) => result.subscriber,
  planDownloadBitsPerSecond: (result) => result.plan?.downloadBitsPerSecond,
  planUploadBitsPerSecond: (result) => result.plan?.uploadBitsPerSecond,
  confirmed: (result) => result.confirmed,
  failure: (result) => result.failure?.reason,
  browser: (result) => result.browser,
  system: (result) => result.system,
  expiresAt: ({ expiresAt }) => expiresAt && new Date(expiresAt),
  receivedAt: ({ receivedAt }) => receivedAt && new Date(receivedAt),
  lossMethod: ({ loss }) => loss?.method,
  ...Object.fromEntries(
    LOSS_PHASES.flatMap((phase): [string, Columns<StoredResult>[string]][] => [
      [`${phase}PacketsSent`, ({ loss }) => loss?.[phase]?.sent],
      [`${phase}LossUp`, ({ loss }) => loss?.[phase]?.up],
      [`${phase}LossDown`, ({ loss }) => loss?.[phase]?.down],
    ]),
  ),
};

const OUTAGE_COLUMNS: Columns<StoredOutage> = {
  id: (outage) => outage.id,
  startedAt: (outage) => new Date(outage.startedAt),
  seconds: (outage) => outage.seconds,
  partial: (outage) => outage.partial ?? false,
  server: (outage) => outage.server,
  reference: (outage) => outage.reference,
  subscriber: (outage) => outage.subscriber,
  address: (outage) => outage.address,
  receivedAt: (outage) => new Date(outage.receivedAt),
  expiresAt: (outage) => new Date(outage.expiresAt),
};

export type CsvWriter<T> = (
  batches: AsyncIterable<T[]>,
  spreadsheet: Spreadsheet | undefined,
) => AsyncGenerator<string>;

const writerOf = <T>(columns: Columns<T>): CsvWriter<T> =>
  async function* (batches, spreadsheet) {
    yield csvHead(Object.keys(columns), spreadsheet);
    const cells = Object.values(columns);
    for await (const batch of batches)
      yield csvLines(
        batch.map((each) => cells.map((cell) => cell(each))),
        spreadsheet,
      );
  };

export const resultsAsCsv = writerOf(COLUMNS);
export const outagesAsCsv = writerOf(OUTAGE_COLUMNS);
