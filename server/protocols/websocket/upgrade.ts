/** The WebSocket handshake. It agrees to no extension: ndt7's clients upload zeros, which would compress to nothing. */
import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Refusal } from '../../admission/refusals.ts';
import type { ServerContext } from '../../context.ts';
import type { Connection } from '../../transfer/connection.ts';
import type { Outcome } from '../../transfer/labels.ts';
import type { Party } from '../../transfer/meter.ts';
import { admitRequest, describeRefusal } from '../http/admit.ts';
import { headersWith, splitTarget } from '../http/exchange.ts';
import type { RequestHead } from '../http/request-head.ts';
import { formatHead } from '../http/response-head.ts';
import type { HttpSession } from '../http/session.ts';
import { MAX_QUERY_BYTES } from './limits.ts';

const WEBSOCKET_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';

const VERSION = '13';

/** An admitted WebSocket, whose handshake has been answered. */
export interface Handshake {
  context: ServerContext;
  connection: Connection;
  party: Party;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  session: HttpSession;
}

/** What is spoken on it. `finish` is called when the connection closes, which may be during `start`. */
export interface Run {
  start(): void;
  finish(outcome: Outcome): void;
}

export interface WebSocketRoute {
  open(handshake: Handshake): Run;
  subprotocol?: string;
}

function isHandshake({ method, headers }: RequestHead, subprotocol: string | undefined): boolean {
  const offered = (headers['sec-websocket-protocol'] ?? '').split(',').map((name) => name.trim());
  return (
    method === 'GET' &&
    headers['sec-websocket-version'] === VERSION &&
    /^[+/\w]{22}==$/.test(headers['sec-websocket-key'] ?? '') &&
    (subprotocol === undefined || offered.includes(subprotocol))
  );
}

export function serveWebSocket(
  context: ServerContext,
  session: HttpSession,
  request: RequestHead,
  routes: ReadonlyMap<string, WebSocketRoute>,
): void {
  const { connection } = session;
  const refuse = (reason: Refusal): void => {
    const { status, headers } = describeRefusal(reason);
    const head = headersWith({
      ...headers,
      'sec-websocket-version': VERSION,
      connection: 'close',
      'content-length': 0,
    });
    connection.stream.pause().end(formatHead(status, head));
  };
  const { target } = request;
  const parts = splitTarget(target, context.settings.base_path);
  const { path, query } = parts;
  const route = routes.get(path);
  if (!route || !isHandshake(request, route.subprotocol) || target.replace(/^[^?]*\??/, '').length > MAX_QUERY_BYTES) {
    if (!connection.refusal) context.meter.refused('bad_request', connection.address);
    return refuse('bad_request');
  }
  // Its payload has no end, so it is no probe whatever size it names.
  query.delete('bytes');
  const pass = admitRequest(context, connection, request.headers, parts);
  if (typeof pass === 'string') return refuse(pass);

  const accept = createHash('sha1').update(`${request.headers['sec-websocket-key']}${WEBSOCKET_GUID}`);
  connection.stream.write(
    formatHead(101, {
      Upgrade: 'websocket',
      Connection: 'Upgrade',
      'Sec-WebSocket-Accept': accept.digest('base64'),
      ...(route.subprotocol && { 'Sec-WebSocket-Protocol': route.subprotocol }),
    }),
  );
  const run = route.open({ context, connection, party: pass, query, headers: request.headers, session });
  session.begin().onEnd = (outcome) => {
    run.finish(outcome);
    pass.release();
  };
  run.start();
}
