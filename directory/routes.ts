import type { IncomingMessage } from 'node:http';
import { Hono, type Context } from 'hono';
import type { Page } from '../pages/layout.ts';
import { acceptsHtml, pathHome, type Visit } from '../pages/visit.ts';
import { carriedFrom, withQuery } from '../wire/labels.ts';
import { TOKEN_PARAMETER } from '../wire/page-api.ts';
import { RefusalLog } from '../runtime/refusal-log.ts';
import { inHex } from '../wire/access-token.ts';
import { pageUrlOf, SERVERS_PATH, type Entry, type RegistrationRequest } from '../wire/directory.ts';
import { clientKey } from '../runtime/client-key.ts';
import type { Bindings } from '../runtime/http-server.ts';
import type { Logger } from '../runtime/log.ts';
import { RateLimit } from '../runtime/rate-limit.ts';
import { bearerTokens } from '../runtime/token-guard.ts';
import type { Access, Caller } from './access.ts';
import type { Catalog, Held } from './catalog.ts';
import { json, PREFLIGHT, problem, readJson, responseOf, type Answer } from './http.ts';
import type { Issuer } from './issuer.ts';
import { RATES } from './limits.ts';
import type { Metrics, RouteName } from './metrics.ts';
import { ORIGINAL_PATH, parseOriginalCall, tokensOf } from './original-call.ts';
import type { DirectoryPages } from './page/page.ts';
import { rateLimited, Refusal } from './refusal.ts';
import type { Registrar } from './registrar.ts';
import { parseId, parseRegistration } from './registration.ts';
import { buildLibreSpeedList, buildLocateResults, needsToken, pickInTurn } from './views.ts';

export interface RouteContext {
  catalog: Catalog;
  registrar: Registrar;
  access: Access;
  issuer: Issuer;
  pages: DirectoryPages;
  metrics: Metrics;
  log: Logger;
}

interface Call extends Visit {
  request: IncomingMessage;
  path: string;
  address: string;
}

type Handler = (call: Call) => Answer | Promise<Answer>;
type Methods = Record<string, Handler>;
type Env = { Bindings: Bindings };

/** The first that matches counts. An empty id has its routes too, so that it is refused as an id. */
const PATHS: [Exclude<RouteName, 'other'>, ...string[]][] = [
  ['page', '/'],
  ['list', SERVERS_PATH],
  ['original', ORIGINAL_PATH],
  ['librespeed', '/.well-known/librespeed'],
  ['locate', '/v2/nearest/ndt/ndt7'],
  ['access_key', '/v1/access-key'],
  ['token', `${SERVERS_PATH}/:id/token`, `${SERVERS_PATH}//token`],
  ['open', `${SERVERS_PATH}/:id/open`, `${SERVERS_PATH}//open`],
  ['server', `${SERVERS_PATH}/*`],
];

const readable = (handler: Handler): Methods => ({ GET: handler, HEAD: handler, OPTIONS: () => PREFLIGHT });

const answerOf = (status: number, { headers, body }: Page, more?: Answer['headers']): Answer => ({
  status,
  headers: { ...more, ...headers },
  body: Buffer.concat(body),
});

/** For a person who followed a link. */
function explain(route: RouteName, call: Call, refusal: Refusal, { layout }: DirectoryPages): Answer {
  const { code, status, headers } = refusal;
  const page =
    code === 'rate_limited'
      ? layout.notice(call, { cause: 'tooMany', retryAfterSeconds: Number(headers['Retry-After']) })
      : layout.notice(call, { cause: route === 'open' ? 'serverLeft' : 'noPage' }, pathHome(call.path));
  return answerOf(status, page, headers);
}

function readRoutes({
  catalog,
  issuer,
  pages,
}: RouteContext): Record<'page' | 'list' | 'librespeed' | 'locate', Methods> {
  const cached = <T>(build: (entries: Entry[]) => T): (() => T) => {
    let last: { entries: Entry[]; value: T } | undefined;
    return () => {
      const entries = catalog.listed();
      if (last?.entries !== entries) last = { entries, value: build(entries) };
      return last.value;
    };
  };
  const pageRate = new RateLimit(RATES.page);
  const withHttp = cached((entries) => entries.filter((entry) => pageUrlOf(entry) !== undefined));
  const openLibreSpeedList = cached((entries) =>
    entries.some(needsToken) ? undefined : json(200, buildLibreSpeedList(entries)),
  );
  let turn = 0;
  return {
    page: readable((call) => {
      const waitSeconds = pageRate.take(clientKey(call.address));
      if (waitSeconds > 0) throw rateLimited('requests', waitSeconds);
      return answerOf(200, pages.list(catalog.listed(), call));
    }),
    list: readable(cached((servers) => json(200, { servers }))),
    librespeed: readable(
      ({ address }) =>
        openLibreSpeedList() ?? json(200, buildLibreSpeedList(catalog.listed(), issuer.issue(address).token)),
    ),
    locate: readable(({ address }) => {
      const picked = pickInTurn(withHttp(), turn++);
      if (picked.length === 0) throw new Refusal('not_found', 'no server with ndt7 is listed', { status: 503 });
      const token = picked.some(needsToken) ? issuer.issue(address).token : undefined;
      return json(200, { results: buildLocateResults(picked, token) });
    }),
  };
}

function tokenRoutes({ catalog, issuer }: RouteContext): Record<'access_key' | 'token' | 'open', Methods> {
  const serverAt = (path: string): Held['listing'] & { url: string } => {
    const entry = catalog.get(parseId(path.slice(SERVERS_PATH.length + 1, path.lastIndexOf('/'))));
    const url = entry && pageUrlOf(entry.listing);
    if (!entry || entry.hidden || url === undefined)
      throw new Refusal('not_found', 'no server with this id and an HTTP port is listed');
    return { ...entry.listing, url };
  };
  return {
    access_key: readable(() => json(200, { publicKey: issuer.publicKey })),
    token: readable(({ path, address }) => {
      const { tokenRequired, readsHexTokens } = serverAt(path);
      if (!tokenRequired) throw new Refusal('not_found', 'this server needs no access token');
      const { token, expiresAtMs } = issuer.issue(address);
      return json(200, {
        token: readsHexTokens ? inHex(token) : token,
        expiresAt: new Date(expiresAtMs).toISOString(),
      });
    }),
    open: readable(({ path, query, address }) => {
      const [{ url, tokenRequired }, carried] = [serverAt(path), carriedFrom(query)];
      if (tokenRequired) carried.set(TOKEN_PARAMETER, issuer.issue(address).token);
      return { status: 302, headers: { Location: withQuery(url, carried), 'Cache-Control': 'no-store' } };
    }),
  };
}

function writeRoutes({ access, registrar, metrics }: RouteContext): Record<'server' | 'original', Methods> {
  const idOf = (path: string): string => parseId(path.slice(SERVERS_PATH.length + 1));
  const register = async (caller: Caller, id: string, request: RegistrationRequest): Promise<Answer> => {
    const { result, receipt } = await registrar.register(caller, id, request);
    metrics.registrations.inc({ result });
    return json(result === 'created' ? 201 : 200, receipt);
  };
  const withdraw = async (caller: Caller, id: string): Promise<Answer> => {
    await registrar.withdraw(caller, id);
    metrics.registrations.inc({ result: 'withdrawn' });
    return { status: 204 };
  };
  return {
    server: {
      async PUT({ request, path, address }) {
        const caller = access.admit(address, bearerTokens(request.headers.authorization));
        return register(caller, idOf(path), parseRegistration(await readJson(request)));
      },
      DELETE: ({ request, path, address }) =>
        withdraw(access.admit(address, bearerTokens(request.headers.authorization)), idOf(path)),
    },
    original: {
      async GET({ query, address }) {
        const caller = access.admit(address, tokensOf(query));
        const { id, request } = parseOriginalCall(query, caller, Date.now());
        // The original may take nothing but 200 for success.
        if (request) return { ...(await register(caller, id, request)), status: 200 };
        await withdraw(caller, id);
        return json(200, { id, withdrawn: true });
      },
    },
  };
}

/** As it was sent, with no escape decoded and no dot segment resolved: `parseId` alone says what an id is. */
function targetOf({ url = '' }: IncomingMessage): { path: string; search: string } {
  const [path = ''] = url.split('?', 1);
  return { path, search: url.slice(path.length + 1) };
}

/** The method is looked up here, since the router takes HEAD for GET, and the original's GET is a write. */
function byMethod(methods: Methods): Handler {
  const allowed = Object.keys(methods).join(', ');
  const fault = {
    status: 405,
    code: 'invalid',
    message: `this path takes ${allowed}`,
    headers: { Allow: allowed },
  } as const;
  return (call) => methods[call.request.method ?? '']?.(call) ?? problem(call.path, fault);
}

/** Logs name the route and never the URL, whose query may hold codes. */
export function createApp(context: RouteContext): Hono<Env> {
  const { metrics, log, pages } = context;
  const refusals = new RefusalLog(log);
  const routes = { ...readRoutes(context), ...tokenRoutes(context), ...writeRoutes(context) };

  async function answer(route: RouteName, handler: Handler, call: Call): Promise<Answer> {
    try {
      return await handler(call);
    } catch (error) {
      if (!(error instanceof Refusal)) {
        log.error({ route, err: error }, 'a request failed');
        return problem(call.path, { status: 500, message: 'the directory failed: its log has the cause' });
      }
      if (route === 'server' || route === 'original') metrics.registrations.inc({ result: error.code });
      const details = { route, code: error.code, cause: error.message };
      // Every scanner asks for paths that there are not.
      if (route === 'other') log.debug({ client: call.address, ...details }, 'refused');
      else refusals.note(error.code, call.address, details);
      const isForPerson = ['page', 'open', 'other'].includes(route) && acceptsHtml(call);
      return isForPerson ? explain(route, call, error, pages) : problem(call.path, error);
    }
  }

  const serve =
    (route: RouteName, handler: Handler) =>
    async ({ env: { incoming: request, client: address } }: Context<Env>): Promise<Response> => {
      const { path, search } = targetOf(request);
      const call = { request, headers: request.headers, path, query: new URLSearchParams(search), address };
      const reply = await answer(route, handler, call);
      metrics.requests.inc({ route, status: `${Math.floor(reply.status / 100)}xx` });
      return responseOf(reply);
    };

  const app = new Hono<Env>({ getPath: (_, options) => (options?.env ? targetOf(options.env.incoming).path : '') });
  for (const [route, ...paths] of PATHS) app.on('ALL', paths, serve(route, byMethod(routes[route])));
  return app.notFound(
    serve('other', () => {
      throw new Refusal('not_found', `no such path: the list is at ${SERVERS_PATH}`);
    }),
  );
}
