/** Requests and WebSockets for the page's routes, in a browser. */
import { orNothing } from '../../runtime/errors.ts';
import { CONNECTION_HEADER } from '../../wire/page-api.ts';
import { MAX_REQUEST_BYTES } from '../http/posts.ts';
import type { Ask, Channel, ChannelEvents, Reply, Web } from '../http/web.ts';
import { ConnectionSharing, type Memory, type Timing } from './connection-sharing.ts';
import { roundTripOf, timingOf } from './resource-timing.ts';

/** Longer than the window of the compressors found on network paths. */
const POOL_BYTES = 4 * 1024 * 1024;
/** The most that `getRandomValues` fills at once. */
const RANDOM_BYTES = 65_536;
const APART_KEY = 'speedfleet:probes-apart';

function buildPool(): Uint8Array<ArrayBuffer> {
  const pool = new Uint8Array(POOL_BYTES);
  for (let at = 0; at < POOL_BYTES; at += RANDOM_BYTES) crypto.getRandomValues(pool.subarray(at, at + RANDOM_BYTES));
  return pool;
}

/** A browser may refuse storage, and then this lasts as long as the page. */
function openMemory(): Memory {
  let isApart = Boolean(orNothing(() => localStorage.getItem(APART_KEY)));
  return {
    get isApart() {
      return isApart;
    },
    set isApart(value) {
      isApart = value;
      orNothing(() => (value ? localStorage.setItem(APART_KEY, '1') : localStorage.removeItem(APART_KEY)));
    },
  };
}

/** Only Chromium is known never to lend a connection, and nothing that a page can measure shows that. */
function isChromium(): boolean {
  const { userAgentData } = navigator as { userAgentData?: { brands: { brand: string }[] } };
  return userAgentData?.brands.some(({ brand }) => brand === 'Chromium') ?? false;
}

function watchSharing(base: URL): ConnectionSharing {
  const hasTls = base.protocol === 'https:';
  if (base.origin !== globalThis.origin || !isChromium()) return new ConnectionSharing(hasTls);
  const sharing = new ConnectionSharing(hasTls, openMemory());
  const [page] = performance.getEntriesByType('navigation') as PerformanceResourceTiming[];
  // A page from the cache took no connection, and one that is still arriving has no end yet.
  if (page?.transferSize) {
    sharing.noteTiming('other', { ...(page.toJSON() as Timing), responseEnd: page.responseEnd || performance.now() });
  }
  return sharing;
}

/** Where the page's routes are: under its path, with or without the last slash. `fetch` refuses a URL with a login. */
export const baseOf = ({ origin, pathname }: Pick<URL, 'origin' | 'pathname'>): URL =>
  new URL(origin + pathname.replace(/\/?$/, '/'));

export class BrowserWeb implements Web {
  readonly label = 'the server';
  readonly hasFewConnections = true;
  readonly #base: URL;
  readonly #sharing: ConnectionSharing;
  #pool: Uint8Array<ArrayBuffer> | undefined;
  #body: Blob | undefined;
  #isBehindLogin = false;

  constructor(base: URL) {
    this.#base = base;
    this.#sharing = watchSharing(base);
  }

  get probesShareConnection(): boolean {
    return this.#sharing.isShared(this.#isBehindLogin);
  }

  /** Probes go without credentials, which may get them a connection of their own. Behind a login they cannot. */
  async request(ask: Ask): Promise<Reply> {
    if (!ask.isProbe || this.#isBehindLogin) return this.#fetch(ask, 'same-origin');
    const bare = await this.#fetch(ask, 'omit').catch(() => ask.signal.throwIfAborted());
    if (bare && (bare.status === 200 || bare.header('x-speedfleet-refusal'))) return bare;
    const reply = await this.#fetch(ask, 'same-origin');
    this.#isBehindLogin = reply.status === 200 || reply.header('x-speedfleet-refusal') !== undefined;
    return reply;
  }

  openChannel(path: string, events: ChannelEvents): Channel {
    const socket = new WebSocket(new URL(path, this.#base).href.replace(/^http/, 'ws'));
    let at = 0;
    socket.binaryType = 'arraybuffer';
    socket.onopen = () => events.onOpen();
    socket.onclose = () => events.onClose();
    socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) =>
      events.onMessage(typeof data === 'string' ? data : new Uint8Array(data));
    return {
      get bufferedAmount() {
        return socket.bufferedAmount;
      },
      send: (bytes) => {
        if (at + bytes > POOL_BYTES) at = 0;
        socket.send((this.#pool ??= buildPool()).subarray(at, (at += bytes)));
      },
      say: (text) => socket.send(text),
      close: () => socket.close(),
    };
  }

  async #fetch({ path, bodyBytes, json, isProbe, signal }: Ask, credentials: RequestCredentials): Promise<Reply> {
    const body =
      bodyBytes === undefined ? json && new Blob([json], { type: 'application/json' }) : this.#bodyOf(bodyBytes);
    const post = body ? { method: 'POST', body } : {};
    const startMs = performance.now();
    const response = await fetch(new URL(path, this.#base), { ...post, credentials, signal, cache: 'no-store' });
    const elapsedMs = performance.now() - startMs;
    const kind = credentials === 'omit' ? 'probe' : 'other';
    const header = (name: string): string | undefined => response.headers.get(name) ?? undefined;
    let timing: PerformanceResourceTiming | undefined;
    this.#sharing.noteName(kind, header(CONNECTION_HEADER));
    return {
      status: response.status,
      header,
      read: async (onChunk) => {
        const reader = response.body?.getReader();
        for (let part; (part = await reader?.read())?.value;) onChunk(part.value);
        const noting = timingOf(response.url).then((found) => {
          if ((timing = found)) this.#sharing.noteTiming(kind, timing);
        });
        // A stream of payload must not idle meanwhile.
        if (isProbe) await noting;
      },
      roundTripMs() {
        performance.clearResourceTimings();
        return roundTripOf(timing) ?? elapsedMs;
      },
    };
  }

  /** The parts of a Blob are shared, so this takes the pool's memory only. */
  #bodyOf(bytes: number): Blob {
    this.#body ??= new Blob(Array<Blob>(MAX_REQUEST_BYTES / POOL_BYTES).fill(new Blob([(this.#pool ??= buildPool())])));
    return this.#body.slice(0, bytes);
  }
}
