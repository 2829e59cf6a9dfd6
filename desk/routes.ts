/** All that the desk serves to someone who is signed in. */
import { Hono } from 'hono';
import type { TimeZone } from '../runtime/time-zone.ts';
import { apiRoutes } from './api/routes.ts';
import { exportRoutes } from './exports.ts';
import { refuse } from './pages/notice.ts';
import { pageRoutes } from './pages/routes.ts';
import { BadQuery } from './query.ts';
import { Unavailable, type Records } from './records.ts';
import type { DeskEnv } from './sign-in/user.ts';

export interface RouteDeps {
  records: Records;
  /** Of every time that is shown or typed. */
  zone: TimeZone;
}

export function createRoutes(deps: RouteDeps): Hono<DeskEnv> {
  const app = new Hono<DeskEnv>();
  app.route('/', pageRoutes(deps)).route('/', exportRoutes(deps)).route('/api', apiRoutes(deps));
  return app.onError((error, c) => {
    if (error instanceof BadQuery) return refuse(c, 'invalid', error.message, { text: 'Search', href: '/' });
    if (error instanceof Unavailable) return refuse(c, 'unavailable', error.message);
    throw error;
  });
}
