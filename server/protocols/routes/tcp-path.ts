/** Whether a TCP connection reaches as far as the client. If a proxy ends it, its counters describe the wrong hop. */
import type { IncomingHttpHeaders } from 'node:http';
import { unmapAddress } from '../../../runtime/address.ts';
import type { ServerContext } from '../../context.ts';
import type { Connection } from '../../transfer/connection.ts';

const PROXY_HEADERS = ['forwarded', 'via', 'x-forwarded-for', 'x-forwarded-proto', 'x-forwarded-host', 'x-real-ip'];

/** What a browser may take for a pong at its quickest, beyond TCP's own round trip. */
const PONG = { ms: 2, share: 0.05 };

const isLoopback = (host: string): boolean => /^(127\.[\d.]+|\[?::1\]?|localhost)$/.test(host);

/** By what it says, by the owner's settings, or by being on this host when the page is not. */
export function isBehindProxy(request: {
  context: ServerContext;
  connection: Connection;
  headers: IncomingHttpHeaders;
}): boolean {
  const { context, connection, headers } = request;
  const [peer, own] = [connection.socket.remoteAddress, connection.socket.localAddress].map((each = '') =>
    unmapAddress(each),
  ) as [string, string];
  if (PROXY_HEADERS.some((name) => name in headers) || context.proxies.has(peer)) return true;
  const page = headers.origin ?? headers.referer ?? `http://${headers.host}`;
  return (isLoopback(peer) || peer === own) && !(URL.canParse(page) && isLoopback(new URL(page).hostname));
}

/** A proxy that says nothing still acknowledges a ping sooner than the client can answer it. */
export const isPathLonger = (leastPongMs: number, leastTcpMs: number): boolean =>
  leastPongMs > leastTcpMs * (1 + PONG.share) + PONG.ms;
