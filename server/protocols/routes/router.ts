/** From a request to its answer: a route once it is admitted, or else a preflight, the page or a stored result. */
import { acceptsHtml, pathHome } from '../../../pages/visit.ts';
import type { Page } from '../../../pages/layout.ts';
import { causeOf } from '../../../runtime/errors.ts';
import type { ServerContext } from '../../context.ts';
import type { Connection } from '../../transfer/connection.ts';
import type { Pages } from '../../web/page.ts';
import { admitRequest, describeRefusal } from '../http/admit.ts';
import { answer, splitTarget, type Dispatcher, type Exchange, type Headers, type Wire } from '../http/exchange.ts';
import type { RequestHead } from '../http/request-head.ts';
import type { HttpSession, Running } from '../http/session.ts';
import { serveWebSocket } from '../websocket/upgrade.ts';
import { answerWithPage } from './answer-page.ts';
import { CLOUDFLARE_ROUTES } from './cloudflare.ts';
import { findFile } from './files.ts';
import { LIBRESPEED_ROUTES } from './librespeed.ts';
import { findOoklaImage, OOKLA_ROUTES } from './ookla.ts';
import { OPENSPEEDTEST_ROUTES } from './openspeedtest.ts';
import { PAGE_ROUTES } from './page.ts';
import { RESPONSIVENESS_ROUTES } from './responsiveness.ts';
import type { ResultRoutes } from './results.ts';
import { WEBSOCKET_ROUTES } from './web-sockets.ts';

const ROUTES = new Map(
  [
    PAGE_ROUTES,
    LIBRESPEED_ROUTES,
    CLOUDFLARE_ROUTES,
    OPENSPEEDTEST_ROUTES,
    OOKLA_ROUTES,
    RESPONSIVENESS_ROUTES,
  ].flatMap((routes) => Object.entries(routes)),
);

const PREFLIGHT_HEADERS: Headers = {
  'access-control-allow-methods': 'GET, POST, HEAD, PUT',
  'access-control-allow-headers': 'Content-Type, Content-Encoding, Authorization',
  'access-control-max-age': 86_400,
};

export class Router implements Dispatcher {
  readonly #context: ServerContext;
  readonly #routes = new Map(ROUTES);
  #results: ResultRoutes | undefined;
  #pages: Promise<Pages> | undefined;

  private constructor(context: ServerContext) {
    this.#context = context;
  }

  static async create(context: ServerContext): Promise<Router> {
    const router = new Router(context);
    if (!context.results) return router;
    const { ResultRoutes } = await import('./results.ts');
    router.#results = new ResultRoutes(context, context.results, () => router.#loadPages());
    for (const [path, route] of Object.entries(router.#results.storing)) router.#routes.set(path, route);
    return router;
  }

  upgrade(session: HttpSession, head: RequestHead): void {
    serveWebSocket(this.#context, session, head, WEBSOCKET_ROUTES);
  }

  serve(session: HttpSession, running: Running, wire: Wire): void {
    const readyAtMs = performance.now();
    const { connection } = session;
    const target = splitTarget(wire.target, this.#context.settings.base_path);
    const { path, query } = target;
    const route = this.#routes.get(path) ?? findFile(path) ?? findOoklaImage(path);
    const isGet = wire.method === 'GET' || wire.method === 'HEAD';
    const handler = isGet
      ? route?.GET
      : wire.method === 'POST' || wire.method === 'PUT'
        ? route?.[wire.method]
        : undefined;
    if (connection.refusal) wire.closeAfter();

    // These are open to a refused client too, or its browser could not show it the refusal.
    if (!handler) {
      wire.ignoreBody();
      if (wire.method === 'OPTIONS') return answer(wire, 200, PREFLIGHT_HEADERS);
      const view = isGet ? this.#results?.viewAt(target) : undefined;
      if (view) return void this.#results?.show(connection, wire, target, view);
      const visit = { query, headers: wire.headers };
      if (isGet && path === '/') return void this.#sendPage(connection, wire, 200, (pages) => pages.test(visit));
      if (!route && isGet && acceptsHtml(visit)) {
        const home = path === '' ? this.#context.settings.base_path : pathHome(path);
        return void this.#sendPage(connection, wire, 404, (pages) =>
          pages.layout.notice(visit, { cause: 'noPage' }, home),
        );
      }
      if (!route) return answer(wire, 404);
      const allowed = [...Object.keys(route), ...(route.GET ? ['HEAD'] : []), 'OPTIONS'];
      return answer(wire, 405, { allow: allowed.join(', ') });
    }

    const pass = admitRequest(this.#context, connection, wire.headers, target);
    if (typeof pass === 'string') {
      wire.ignoreBody();
      // A proxy's connection also carries the requests of other clients. A new one may reach a server that stays.
      if (connection.client || pass === 'stopping') wire.closeAfter();
      const { status, headers } = describeRefusal(pass);
      return answer(wire, status, headers);
    }
    const exchange: Exchange = {
      context: this.#context,
      connection,
      session,
      party: pass,
      wire,
      query,
      token: pass.token,
      readyAtMs,
    };
    running.onEnd = (outcome) => {
      exchange.onEnd?.(outcome);
      pass.release();
    };
    if (isGet) wire.ignoreBody();
    handler(exchange);
  }

  #loadPages(): Promise<Pages> {
    const { settings, branding } = this.#context;
    this.#pages ??= import('../../web/page.ts').then(({ Pages }) => Pages.load(settings, branding));
    this.#pages.catch(() => (this.#pages = undefined));
    return this.#pages;
  }

  async #sendPage(connection: Connection, wire: Wire, status: number, build: (pages: Pages) => Page): Promise<void> {
    try {
      answerWithPage(connection, wire, status, build(await this.#loadPages()));
    } catch (error) {
      this.#context.log.warn({ cause: causeOf(error) }, 'cannot load the test page');
      answer(wire, 500);
    }
  }
}
