/** What every request passes, in order, before it reaches the desk's routes. */
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { HTTPException } from 'hono/http-exception';
import { matchedRoutes } from 'hono/route';
import { errorCode, Failure } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import { refuseCrossSite } from './cross-site.ts';
import { MAX_BODY_BYTES } from './limits.ts';
import type { GuardMetrics } from './metrics.ts';
import { refuse } from '../pages/notice.ts';
import { templateFile } from '../pages/render.ts';
import type { DeskContext, DeskEnv, SignIn } from './user.ts';

export const SECURITY_HEADERS = {
  'Content-Security-Policy': [
    "default-src 'none'",
    "style-src 'self'",
    "img-src 'self' data:",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
  'Cache-Control': 'no-store',
  // Under no-referrer, a form's Origin would be `null`.
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Cross-Origin-Opener-Policy': 'same-origin',
};

export interface GuardDeps {
  signIn: SignIn;
  /** Where browsers reach the desk, if that is known. */
  origin: string | undefined;
  metrics: GuardMetrics;
  log: Logger;
}

/** The route's pattern. Its path and query may name a customer. */
const routeOf = (c: DeskContext): string => matchedRoutes(c).find(({ method }) => method !== 'ALL')?.path ?? 'other';

/** A library's message may quote what was searched for, so only ours are kept. */
function describe(error: Error): object {
  if (error instanceof Failure) return { cause: error.message };
  return {
    type: error.name,
    code: errorCode(error),
    stack: error.stack?.replace(error.message, '').match(/(?<=^ +)at .*/gm),
  };
}

export function guardRoutes(routes: Hono<DeskEnv>, { signIn, origin, metrics, log }: GuardDeps): Hono<DeskEnv> {
  const app = new Hono<DeskEnv>();
  const style = templateFile('notice.css');

  app.use(async (c, next) => {
    await next();
    const [route, { status }] = [routeOf(c), c.res];
    metrics.requests.inc({ route, status: `${Math.floor(status / 100)}xx` });
    log.debug({ method: c.req.method, route, status, client: c.env.client }, 'answered');
  });
  app.use(async (c: DeskContext, next) => refuseCrossSite(c, origin) ?? next());

  app.get('/sign-in/notice.css', (c) => c.body(style, 200, { 'Content-Type': 'text/css; charset=utf-8' }));
  if (signIn.routes) app.route('/', signIn.routes);

  app.use(async (c: DeskContext, next) => {
    const user = signIn.identify(c);
    if (user instanceof Response) return user;
    c.set('user', user);
    return next();
  });
  app.use(
    bodyLimit({
      maxSize: MAX_BODY_BYTES,
      onError(c: DeskContext) {
        c.header('Connection', 'close');
        return refuse(c, 'too_large', `the body is over ${MAX_BODY_BYTES} bytes`);
      },
    }),
  );
  app.route('/', routes);

  app.notFound((c) => refuse(c, 'not_found', 'the desk has nothing at this path', { text: 'Search', href: '/' }));
  app.onError((error, c) => {
    if (error instanceof HTTPException) return error.getResponse();
    log.error({ route: routeOf(c), ...describe(error) }, 'a request failed');
    return refuse(c, 'internal', 'the desk failed: its log has the cause');
  });
  return app;
}
