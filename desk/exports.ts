/** Results and reports as CSV, for a spreadsheet. */
import { Hono } from 'hono';
import { csvHead, csvLines, resultsAsCsv, type Cell } from '../results/csv.ts';
import { MAX_REPORT } from '../results/limits.ts';
import type { ReportRow } from '../results/report.ts';
import type { StoredResult } from '../results/result.ts';
import { Query } from './query.ts';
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
] satisfies (keyof ReportRow)[];

const asFile = (name: string): Record<string, string> => ({
  'Content-Type': 'text/csv; charset=utf-8',
  'Content-Disposition': `attachment; filename="${name}.csv"`,
});

export function exportRoutes({ records, zone }: RouteDeps): Hono<DeskEnv> {
  const app = new Hono<DeskEnv>();

  app.get('/results.csv', async (c) => {
    const query = new Query(c.req.url, zone);
    const [{ spreadsheet }, batches] = [query, await records.export(query.filters)];
    async function* counted(): AsyncGenerator<StoredResult[]> {
      let count = 0;
      try {
        for await (const batch of batches) {
          count += batch.length;
          yield batch;
        }
      } finally {
        records.noteExport(c.var.user.name, 'csv', query.given, count);
      }
    }
    async function* bytes(): AsyncGenerator<Uint8Array> {
      try {
        for await (const text of resultsAsCsv(counted(), spreadsheet)) yield Buffer.from(text);
      } catch {
        // A file that ended in good order would pass for whole.
        c.env.outgoing.destroy();
      }
    }
    return c.body(ReadableStream.from(bytes()), 200, asFile('results'));
  });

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
