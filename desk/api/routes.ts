import { Hono } from 'hono';
import { refuse } from '../pages/notice.ts';
import { cursorOf, Query } from '../query.ts';
import type { RouteDeps } from '../routes.ts';
import type { DeskContext, DeskEnv } from '../sign-in/user.ts';
import { buildOpenApi } from './openapi.ts';

export const NO_SUCH_RESULT = 'there is no such result; it may have expired or been deleted';

export const NO_SUCH_OUTAGE = 'there is no such outage; it may have expired or been deleted';

export function apiRoutes({ records, zone }: RouteDeps): Hono<DeskEnv> {
  const app = new Hono<DeskEnv>();

  app.get('/openapi.json', (c) => c.json(buildOpenApi()));

  app.get('/results', async (c) => {
    const query = new Query(c.req.url, zone).takesOnly('search');
    const { results, next, isPartial } = await records.search(query.filters, {
      limit: query.limit,
      after: query.after,
    });
    records.noteExport(c.var.user.name, 'api', query.given, results.length);
    return c.json({ results, next: next ? cursorOf(next) : null, ...(isPartial && { partial: true }) });
  });

  app.get('/results/:id', async (c) => {
    const result = await records.find(c.req.param('id'));
    if (!result) return refuse(c, 'not_found', NO_SUCH_RESULT);
    records.noteExport(c.var.user.name, 'api', { id: result.id }, 1);
    return c.json(result);
  });

  async function erase(c: DeskContext, found: { id: string } | undefined, ifMissing: string): Promise<Response> {
    const { count, warning } = found ? await records.erase(c.var.user.name, { id: found.id }) : { count: 0 };
    if (count === 0) return refuse(c, 'not_found', ifMissing);
    return warning ? c.json({ warning }) : c.body(null, 204);
  }

  app.delete('/results/:id', async (c) => erase(c, await records.find(c.req.param('id')), NO_SUCH_RESULT));

  app.get('/outages', async (c) => {
    const query = new Query(c.req.url, zone).takesOnly('outages');
    const { outages, next } = await records.searchOutages(query.filters, { limit: query.limit, after: query.after });
    records.noteExport(c.var.user.name, 'outages-api', query.given, outages.length);
    return c.json({ outages, next: next ? cursorOf(next) : null });
  });

  app.delete('/outages/:id', async (c) => erase(c, await records.findOutage(c.req.param('id')), NO_SUCH_OUTAGE));

  app.get('/report', async (c) => {
    const query = new Query(c.req.url, zone).takesOnly('report');
    const { rows, isCut } = await records.report(query.report);
    records.noteExport(c.var.user.name, 'report', query.given, rows.length);
    return c.json({ rows, timeZone: zone.name, ...(isCut && { partial: true }) });
  });

  return app;
}
