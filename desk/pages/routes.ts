import { Hono } from 'hono';
import { describeCounts } from '../../results/upkeep.ts';
import { cleanLabel } from '../../wire/labels.ts';
import { NO_SUCH_OUTAGE, NO_SUCH_RESULT } from '../api/routes.ts';
import { PAGE_SIZE, SUBSCRIBER_OUTAGES, SUBSCRIBER_RESULTS } from '../limits.ts';
import { BadQuery, Query } from '../query.ts';
import type { RouteDeps } from '../routes.ts';
import type { DeskEnv } from '../sign-in/user.ts';
import { notice, refuse } from './notice.ts';
import { buildOutageView } from './outage.ts';
import { page, templateFile } from './render.ts';
import { buildReportView } from './report.ts';
import { buildResultView } from './result.ts';
import { buildSearchView } from './search.ts';
import { buildSubscriberView } from './subscriber.ts';

const BACK = { text: 'Search', href: '/' };

export function pageRoutes({ records, zone }: RouteDeps): Hono<DeskEnv> {
  const app = new Hono<DeskEnv>();

  app.get('/desk.css', (c) => c.body(templateFile('desk.css'), 200, { 'Content-Type': 'text/css; charset=utf-8' }));

  app.get('/', async (c) => {
    const query = new Query(c.req.url, zone);
    const [{ filters }, reading] = [query, { limit: PAGE_SIZE.page, after: query.after }];
    const [found, outages] = [await records.search(filters, reading), await records.searchOutages(filters, reading)];
    return page(c, 'search', buildSearchView(query, found, outages, await records.serverNames(), zone));
  });

  app.get('/results/:id', async (c) => {
    const result = await records.find(c.req.param('id'));
    return result ? page(c, 'result', buildResultView(result, zone)) : refuse(c, 'not_found', NO_SUCH_RESULT, BACK);
  });

  app.get('/outages/:id', async (c) => {
    const outage = await records.findOutage(c.req.param('id'));
    return outage ? page(c, 'outage', buildOutageView(outage, zone)) : refuse(c, 'not_found', NO_SUCH_OUTAGE, BACK);
  });

  app.get('/subscriber', async (c) => {
    const query = new Query(c.req.url, zone);
    if (query.filter.subscriber === undefined) throw new BadQuery('name a subscriber');
    const found = await records.search([query.filter], { limit: SUBSCRIBER_RESULTS });
    const outages = await records.searchOutages([query.filter], { limit: SUBSCRIBER_OUTAGES });
    if (found.results.length + outages.outages.length === 0)
      return refuse(c, 'not_found', 'this subscriber has no results', BACK);
    return page(c, 'subscriber', buildSubscriberView(query, found, outages, zone));
  });

  app.get('/reports', async (c) => {
    const query = new Query(c.req.url, zone);
    const asked = query.report;
    return page(
      c,
      'reports',
      buildReportView(query, asked, await records.report(asked), await records.serverNames(), zone),
    );
  });

  app.post('/erase', async (c) => {
    const form = new URLSearchParams(await c.req.text());
    const [id, subscriber] = [cleanLabel(form.get('id') ?? ''), cleanLabel(form.get('subscriber') ?? '')];
    if (!id === !subscriber) throw new BadQuery('name either a result or a subscriber to erase');
    const { count, counts, warning } = await records.erase(c.var.user.name, id ? { id } : { subscriber });
    if (count === 0) return refuse(c, 'not_found', 'no result matches, so nothing was erased', BACK);
    return notice(c, 200, 'Erased', `erased ${describeCounts(counts)}${warning ? `, but ${warning}` : ''}`, BACK);
  });

  return app;
}
