import { Hono } from 'hono';
import { refuse } from '../pages/notice.ts';
import { cursorOf, Query } from '../query.ts';
import type { RouteDeps } from '../routes.ts';
import type { DeskEnv } from '../sign-in/user.ts';
import { buildOpenApi } from './openapi.ts';

export const NO_SUCH_RESULT = 'there is no such result; it may have expired or been deleted';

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

  app.delete('/results/:id', async (c) => {
    const id = (await records.find(c.req.param('id')))?.id;
    const { count, warning } = id ? await records.erase(c.var.user.name, { id }) : { count: 0 };
    if (count === 0) return refuse(c, 'not_found', NO_SUCH_RESULT);
    return warning ? c.json({ warning }) : c.body(null, 204);
  });

  app.get('/report', async (c) => {
    const query = new Query(c.req.url, zone).takesOnly('report');
    const { rows, isCut } = await records.report(query.report);
    records.noteExport(c.var.user.name, 'report', query.given, rows.length);
    return c.json({ rows, timeZone: zone.name, ...(isCut && { partial: true }) });
  });

  return app;
}
