/** Requests and WebSockets for the page's routes, in Node. */
import type { Agent, ClientRequest, IncomingMessage } from 'node:http';
import { WebSocket } from 'ws';
import { errorCode } from '../../runtime/errors.ts';
import { Payload, SLICE_BYTES } from '../../runtime/payload.ts';
import { MIB } from '../../runtime/values.ts';
import type { Ask, Channel, ChannelEvents, Reply, Web } from '../http/web.ts';
import { readBody } from './response-body.ts';
import { withCaAdvice, type Route } from './route.ts';

/** Twice the largest message that a server sends. */
const MAX_MESSAGE_BYTES = 2 * MIB;

function replyOf(response: IncomingMessage, roundTripMs: number): Reply {
  // An answer that is refused is never read, and goes with its connection.
  response.on('error', () => {});
  return {
    status: response.statusCode ?? 0,
    header: (name) => response.headers[name]?.toString(),
    roundTripMs: () => roundTripMs,
    read: (onChunk) => readBody(response, onChunk),
  };
}

export class NodeWeb implements Web {
  readonly label: string;
  readonly hasFewConnections = false;
  readonly probesShareConnection = false;
  readonly #page: URL;
  readonly #route: Route;
  readonly #pools: Record<'probes' | 'payload' | 'channels', Agent>;
  #payload: Payload | undefined;
  #isClosed = false;

  /** `page` ends with a slash, and may hold a login. */
  constructor(page: URL, label: string, route: Route) {
    this.label = label;
    this.#page = page;
    this.#route = route;
    const [probes, payload] = [route.newAgent('requests'), route.newAgent('requests')];
    this.#pools = { probes, payload, channels: route.newAgent('websocket') };
  }

  request(ask: Ask): Promise<Reply> {
    const { path, bodyBytes, json, isProbe, signal } = ask;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const headers = json === undefined ? { 'content-length': bodyBytes } : { 'content-type': 'application/json' };
      const post = (bodyBytes ?? json) !== undefined && { method: 'POST', headers };
      const agent = this.#pools[isProbe ? 'probes' : 'payload'];
      const request = this.#route.request(new URL(path, this.#page), { agent, ...post });
      const onAbort = (): void => {
        reject(signal.reason as Error);
        request.destroy();
      };
      let [sentMs, isAnswered] = [0, false];
      const restartClock = (): void => void (sentMs = performance.now());
      signal.addEventListener('abort', onAbort);
      request.on('close', () => signal.removeEventListener('abort', onAbort));
      request.on('socket', (socket) => {
        restartClock();
        if (!request.reusedSocket) socket.once('connect', restartClock).once('secureConnect', restartClock);
      });
      request.on('response', (response) => {
        isAnswered = true;
        resolve(replyOf(response, performance.now() - sentMs));
      });
      request.on('error', (error) => {
        // The other side may close an idle connection just as it is used again.
        const wasStale = request.reusedSocket && !post && errorCode(error) === 'ECONNRESET' && !isAnswered;
        if (wasStale && !signal.aborted && !this.#isClosed) resolve(this.request(ask));
        else reject(withCaAdvice(error));
      });
      if (json === undefined) this.#sendBody(request, 0, bodyBytes ?? 0);
      else request.end(json);
    });
  }

  openChannel(path: string, events: ChannelEvents): Channel {
    const url = new URL(path, this.#page);
    const login = (url.username || url.password) && [url.username, url.password].map(decodeURIComponent).join(':');
    url.username = url.password = '';
    const socket = new WebSocket(url, {
      agent: this.#pools.channels,
      ...(login && { auth: login }),
      perMessageDeflate: false,
      maxPayload: MAX_MESSAGE_BYTES,
      // A mask guards proxies from bytes that a web page chose. These are random already, and this saves a copy.
      generateMask: (mask) => void mask.fill(0),
    });
    let sentBytes = 0;
    socket.on('open', () => events.onOpen());
    socket.on('message', (data: Buffer, isBinary) => events.onMessage(isBinary ? data : data.toString()));
    socket.on('error', () => {}).on('close', () => events.onClose());
    return {
      get bufferedAmount() {
        return socket.bufferedAmount;
      },
      send: (bytes) => socket.send(this.#slice((sentBytes += bytes) - bytes, bytes)),
      say: (text) => socket.send(text),
      close: () => socket.terminate(),
    };
  }

  close(): void {
    this.#isClosed = true;
    for (const agent of Object.values(this.#pools)) agent.destroy();
  }

  #slice(offset: number, bytes: number): Buffer {
    return (this.#payload ??= new Payload()).slice(offset, bytes);
  }

  #sendBody(request: ClientRequest, sentBytes: number, totalBytes: number): void {
    if (sentBytes === totalBytes) return void request.end();
    const slice = this.#slice(sentBytes, Math.min(SLICE_BYTES, totalBytes - sentBytes));
    request.write(slice, (error) => {
      if (!error) setImmediate(() => this.#sendBody(request, sentBytes + slice.length, totalBytes));
    });
  }
}
