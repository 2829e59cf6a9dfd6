/** Requests and WebSockets for the page's routes, in a browser. */
import { MAX_REQUEST_BYTES } from '../http/posts.ts';
import type { Ask, Channel, ChannelEvents, Reply, Web } from '../http/web.ts';

/** Longer than the window of the compressors found on network paths. */
const POOL_BYTES = 4 * 1024 * 1024;
/** The most that `getRandomValues` fills at once. */
const RANDOM_BYTES = 65_536;

function buildPool(): Uint8Array<ArrayBuffer> {
  const pool = new Uint8Array(POOL_BYTES);
  for (let at = 0; at < POOL_BYTES; at += RANDOM_BYTES) crypto.getRandomValues(pool.subarray(at, at + RANDOM_BYTES));
  return pool;
}

function replyOf(response: Response, elapsedMs: number): Reply {
  return {
    status: response.status,
    header: (name) => response.headers.get(name) ?? undefined,
    async read(onChunk) {
      const reader = response.body?.getReader();
      for (let part; (part = await reader?.read())?.value;) onChunk(part.value);
    },
    // The browser's own timing leaves out a new connection's handshake, and any wait for this thread.
    roundTripMs() {
      const [timing] = performance.getEntriesByName(response.url) as PerformanceResourceTiming[];
      performance.clearResourceTimings();
      return timing?.requestStart ? timing.responseStart - timing.requestStart : elapsedMs;
    },
  };
}

/** Where the page's routes are: under its path, with or without the last slash. `fetch` refuses a URL with a login. */
export const baseOf = ({ origin, pathname }: Pick<URL, 'origin' | 'pathname'>): URL =>
  new URL(origin + pathname.replace(/\/?$/, '/'));

export class BrowserWeb implements Web {
  readonly label = 'the server';
  readonly hasFewConnections = true;
  readonly #base: URL;
  #pool: Uint8Array<ArrayBuffer> | undefined;
  #body: Blob | undefined;
  probesShareConnection = false;

  constructor(base: URL) {
    this.#base = base;
  }

  /** Requests without credentials get connections of their own, even over HTTP/2. Behind a login there can be none. */
  async request(ask: Ask): Promise<Reply> {
    if (!ask.isProbe || this.probesShareConnection) return this.#fetch(ask, 'same-origin');
    const bare = await this.#fetch(ask, 'omit').catch(() => ask.signal.throwIfAborted());
    if (bare && (bare.status === 200 || bare.header('x-speedfleet-refusal'))) return bare;
    const reply = await this.#fetch(ask, 'same-origin');
    this.probesShareConnection = reply.status === 200 || reply.header('x-speedfleet-refusal') !== undefined;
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

  async #fetch({ path, bodyBytes, json, signal }: Ask, credentials: RequestCredentials): Promise<Reply> {
    const body =
      bodyBytes === undefined ? json && new Blob([json], { type: 'application/json' }) : this.#bodyOf(bodyBytes);
    const post = body ? { method: 'POST', body } : {};
    const startMs = performance.now();
    const response = await fetch(new URL(path, this.#base), { ...post, credentials, signal, cache: 'no-store' });
    return replyOf(response, performance.now() - startMs);
  }

  /** The parts of a Blob are shared, so this takes the pool's memory only. */
  #bodyOf(bytes: number): Blob {
    this.#body ??= new Blob(Array<Blob>(MAX_REQUEST_BYTES / POOL_BYTES).fill(new Blob([(this.#pool ??= buildPool())])));
    return this.#body.slice(0, bytes);
  }
}
