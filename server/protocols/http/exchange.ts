import type { IncomingHttpHeaders } from 'node:http';
import { splitTokenPrefix } from '../../../wire/access-token.ts';
import type { ServerContext } from '../../context.ts';
import type { Connection } from '../../transfer/connection.ts';
import type { Outcome } from '../../transfer/labels.ts';
import type { Party } from '../../transfer/meter.ts';
import type { Sink } from '../../transfer/send.ts';
import type { RequestHead } from './request-head.ts';
import type { HttpSession, Running } from './session.ts';

export type Headers = Record<string, string | number>;

export interface BodyReader {
  /** They start at `at` in `source`, and are valid only during the call. Past 64 KiB, `source` may lack them. */
  onBytes(count: number, source: Buffer, at: number): void;
  onEnd(): void;
}

/** What differs between the versions of HTTP, for one request. */
export interface Wire extends Sink {
  method: string;
  target: string;
  headers: IncomingHttpHeaders;
  /** As announced, if it was. */
  bodyBytes: number | undefined;
  /** The largest write. */
  pieceBytes(): number;
  readBody(reader: BodyReader): void;
  /** Says that the body is not wanted, so that it cannot be an upload that nobody counts. */
  ignoreBody(): void;
  /** The connection takes no further request. */
  closeAfter(): void;
  /** Without a length, the body ends with the connection, so `headers` must then say to close it. */
  writeHead(status: number, headers: Headers): void;
  end(body?: Buffer | string): void;
}

/** What a connection's requests are given to. */
export interface Dispatcher {
  serve(session: HttpSession, running: Running, wire: Wire): void;
  /** Takes the connection over, for a WebSocket. */
  upgrade(session: HttpSession, head: RequestHead): void;
}

const COMMON_HEADERS: Headers = {
  'cache-control': 'no-store, no-transform',
  'access-control-allow-origin': '*',
  'access-control-expose-headers': 'Server-Timing, Retry-After, X-Speedfleet-Bytes, X-Speedfleet-Refusal',
  'timing-allow-origin': '*',
  'x-content-type-options': 'nosniff',
};

export interface Target {
  /** Without `base_path`, and the prefix that carries an access token. Empty if it lies outside `base_path`. */
  path: string;
  pathToken: string | undefined;
  query: URLSearchParams;
}

export function splitTarget(target: string, basePath: string): Target {
  const at = target.includes('?') ? target.indexOf('?') : target.length;
  // A proxy that strips a prefix given without its last slash leaves two.
  const path = target.slice(0, at).replace(/^\/+/, '/');
  const query = new URLSearchParams(target.slice(at));
  if (!`${path}/`.startsWith(basePath)) return { path: '', pathToken: undefined, query };
  return { ...splitTokenPrefix(path.slice(basePath.length - 1)), query };
}

/** One admitted request, as a route sees it. */
export interface Exchange {
  context: ServerContext;
  connection: Connection;
  session: HttpSession;
  party: Party;
  wire: Wire;
  query: URLSearchParams;
  /** The access token that let it in, on a server that asks for one. */
  token: string | undefined;
  /** When the server had all that it needs to answer. */
  readyAtMs: number;
  /** Called once, when the request is over. The outcome is that of a transfer which is still running. */
  onEnd?: (outcome: Outcome) => void;
}

export type Handler = (exchange: Exchange) => void;

/** HEAD is answered by GET. The other handlers read the request's body. */
export type Route = Partial<Record<'GET' | 'POST' | 'PUT', Handler>>;

/** By path. */
export type Routes = Record<string, Route>;

export function headersWith(headers: Headers): Headers {
  return { ...COMMON_HEADERS, ...headers };
}

/** Cloudflare's client subtracts the entry of this name from its latency, so it holds handling time only. */
export function timingOf({ readyAtMs }: Exchange): Headers {
  return { 'server-timing': `cfRequestDuration;dur=${(performance.now() - readyAtMs).toFixed(3)}` };
}

export function answer(wire: Wire, status: number, headers: Headers = {}, body: Buffer | string = ''): void {
  wire.writeHead(status, headersWith({ 'content-length': Buffer.byteLength(body), ...headers }));
  wire.end(wire.method === 'HEAD' || body.length === 0 ? undefined : body);
}
