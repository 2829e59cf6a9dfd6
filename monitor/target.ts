/** One server to watch, and all that the monitor does with it over the network. */
import { lookup } from 'node:dns/promises';
import { Api } from '../client/http/api.ts';
import { chooseAddress } from '../client/node/dial.ts';
import { measure, reflectorAt, type Result } from '../client/node/measure.ts';
import { findTarget, verify } from '../client/node/mmg/target.ts';
import { checkOptions, DEFAULTS, parseEndpoint, parseUrl } from '../client/node/options.ts';
import type { MeasureOptions, TestOptions, UrlOptions } from '../client/node/options.ts';
import { proxiesFor } from '../client/node/proxy.ts';
import { findRoute } from '../client/node/route.ts';
import { withSite } from '../client/node/site.ts';
import { StampSender } from '../client/node/stamp/sender.ts';
import { formatEndpoint, type Endpoint } from '../runtime/address.ts';
import { endpointOf } from '../wire/directory.ts';
import { TOKEN_PARAMETER } from '../wire/page-api.ts';
import { handshakeWith, requestsThrough } from './probes/sockets.ts';
import type { SendTcpProbe } from './probes/tcp.ts';

export type Sender = Pick<StampSender, 'onReply' | 'send' | 'close'>;

/** The way to a target, as its name resolved at one time. */
export interface Path {
  /** Of the first hop, which is the proxy if there is one. */
  address: string;
  /** Behind a proxy a probe shows that the line works, and nothing of its loss. */
  isDirect: boolean;
  sendTcpProbe: SendTcpProbe;
  /** `offered` is the STAMP port that the server named. Gives nothing where there is no STAMP. */
  openSender(offered: number | undefined): Promise<Sender | undefined>;
  close(): void;
}

export interface Target {
  /** Without login or token, so it is safe to print. */
  name: string;
  /** Keeps to the address `preferred` for as long as the name has it. */
  findPath(preferred: string | undefined): Promise<Path>;
  askStampPort(): Promise<number | undefined>;
  measure(watchers: Pick<TestOptions, 'signal' | 'onProgress'>): Promise<Result>;
}

const timeoutMsOf = ({ timeoutSeconds = DEFAULTS.timeoutSeconds }: TestOptions): number => timeoutSeconds * 1000;

async function addressOf(hop: Endpoint, preferred: string | undefined, options: TestOptions): Promise<string> {
  // A look-up cannot be cancelled. With a timeout here, they would pile up while no name server answers.
  const found = await lookup(hop.host, { all: true });
  if (preferred !== undefined && found.some(({ address }) => address === preferred)) return preferred;
  const { family, source } = options;
  return chooseAddress({ ...hop, family, source, label: hop.host, timeoutMs: timeoutMsOf(options), signal: undefined });
}

async function directPath(server: Endpoint, preferred: string | undefined, options: TestOptions): Promise<Path> {
  const address = await addressOf(server, preferred, options);
  return {
    address,
    isDirect: true,
    sendTcpProbe: handshakeWith({ host: address, port: server.port }, options.source),
    async openSender(offered) {
      const reflector = reflectorAt(address, offered, options);
      return reflector && StampSender.open(reflector);
    },
    close() {},
  };
}

function mmgTarget(options: MeasureOptions & Endpoint): Target {
  const server = { host: options.host, port: options.port };
  return {
    name: formatEndpoint(server),
    findPath: (preferred) => directPath(server, preferred, options),
    askStampPort: async () => verify(await findTarget(options)),
    measure: (watchers) => measure({ ...options, ...watchers }),
  };
}

/** Moves a token out of the URL, so that no message repeats it. The URL's own is for this target alone, and so wins. */
function withoutToken(text: string, options: TestOptions): UrlOptions {
  const page = parseUrl(text, 'a target');
  page.pathname = page.pathname.replace(/\/?$/, '/');
  const [, base, pathToken] = /^(.*\/)t\/([\w-]{32,})\/$/.exec(page.pathname) ?? [];
  page.pathname = base ?? page.pathname;
  const token = pathToken ?? page.searchParams.get(TOKEN_PARAMETER) ?? options.token;
  page.search = page.hash = '';
  return { ...options, url: page.href, token };
}

async function pathThroughProxy(page: URL, proxy: URL, options: TestOptions): Promise<Path> {
  // As in `addressOf`, this wait has no timeout.
  await lookup(endpointOf(proxy.href).host);
  const route = await findRoute(page, page.origin, options);
  const openSender = (): Promise<undefined> => Promise.resolve(undefined);
  return { address: route.firstHopAddress, isDirect: false, openSender, ...requestsThrough(route, page) };
}

function urlTarget(options: UrlOptions): Target {
  const page = new URL(options.url);
  const [name, [proxy]] = [page.origin + page.pathname, proxiesFor(page, options)];
  return {
    name,
    findPath: (preferred) =>
      proxy ? pathThroughProxy(page, proxy, options) : directPath(endpointOf(name), preferred, options),
    askStampPort: () =>
      withSite(options.url, options, async ({ web }) => {
        const { ports } = await new Api(web, options.token).info(AbortSignal.timeout(timeoutMsOf(options)));
        return ports.stamp;
      }),
    measure: (watchers) => measure({ ...options, ...watchers }),
  };
}

/** `text` is HOST[:PORT] or a URL. `site` is how to reach a URL's other routes. */
export function readTarget(text: string, options: TestOptions): Target & { site?: UrlOptions } {
  checkOptions(options);
  if (!text.includes('://')) return mmgTarget({ ...options, ...parseEndpoint(text) });
  const site = withoutToken(text, options);
  return { ...urlTarget(site), site };
}
