/** Results, outages and reports as CSV, for a spreadsheet. */
import { Hono } from 'hono';
import { csvHead, csvLines, outagesAsCsv, resultsAsCsv, type Cell, type CsvWriter } from '../results/csv.ts';
import type { Filter } from '../results/filter.ts';
import { MAX_REPORT } from '../results/limits.ts';
import type { ReportRow } from '../results/report.ts';
import { Query } from './query.ts';
import type { ExportKind } from './records.ts';
import type { RouteDeps } from './routes.ts';
import type { DeskEnv } from './sign-in/user.ts';

const REPORT_COLUMNS = [
  'count',
  'failed',
  'withWarnings',
  'unconfirmed',
  'downloadMedianBitsPerSecond',
  'downloadP10BitsPerSecond',
  'uploadMedianBitsPerSecond',
  'uploadP10BitsPerSecond',
  'idleLatencyMedianMs',
  'withPlan',
  'underPlanShare',
  'withLossFigure',
  'lossy',
  'outages',
  'outageSeconds',
  'partialOutages',
] satisfies (keyof ReportRow)[];

const asFile = (name: string): Record<string, string> => ({
  'Content-Type': 'text/csv; charset=utf-8',
  'Content-Disposition': `attachment; filename="${name}.csv"`,
});

export function exportRoutes({ records, zone }: RouteDeps): Hono<DeskEnv> {
  const app = new Hono<DeskEnv>();

  function serveCsv<T>(
    name: string,
    kind: ExportKind,
    read: (filters: Filter[]) => Promise<AsyncIterable<T[]>>,
    asCsv: CsvWriter<T>,
  ): void {
    app.get(`/${name}.csv`, async (c) => {
      const query = new Query(c.req.url, zone);
      const [{ spreadsheet }, batches] = [query, await read(query.filters)];
      async function* counted(): AsyncGenerator<T[]> {
        let count = 0;
        try {
          for await (const batch of batches) {
            count += batch.length;
            yield batch;
          }
        } finally {
          records.noteExport(c.var.user.name, kind, query.given, count);
        }
      }
      async function* bytes(): AsyncGenerator<Uint8Array> {
        try {
          for await (const text of asCsv(counted(), spreadsheet)) yield Buffer.from(text);
        } catch {
          // A file that ended in good order would pass for whole.
          c.env.outgoing.destroy();
        }
      }
      return c.body(ReadableStream.from(bytes()), 200, asFile(name));
    });
  }
  serveCsv('results', 'csv', (filters) => records.export(filters), resultsAsCsv);
  serveCsv('outages', 'outages-csv', (filters) => records.exportOutages(filters), outagesAsCsv);

  app.get('/report.csv', async (c) => {
    const query = new Query(c.req.url, zone);
    const { spreadsheet, report } = query;
    const { rows, isCut } = await records.report(report);
    records.noteExport(c.var.user.name, 'report', query.given, rows.length);
    // A day and an hour are meant to become a date and a time.
    const groupOf = (group: string | null): Cell =>
      report.by === 'day' || report.by === 'hour' ? { verbatim: group ?? '' } : group;
    const cells = rows.map((row) => [groupOf(row.group), ...REPORT_COLUMNS.map((name) => row[name])]);
    if (isCut) cells.push([`Only the ${MAX_REPORT.rows} rows with the most results are listed.`]);
    const text = csvHead([report.by, ...REPORT_COLUMNS], spreadsheet) + csvLines(cells, spreadsheet);
    return c.body(text, 200, asFile(`report-by-${report.by}`));
  });

  return app;
}
