/** A Hono app on Node's HTTP server, with limits and a drain. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { getRequestListener, type HttpBindings } from '@hono/node-server';
import { unmapAddress } from './address.ts';
import { causeOf } from './errors.ts';
import { listen, type ListenOptions } from './listen.ts';
import type { Logger } from './log.ts';
import type { TrustedProxies } from './networks.ts';
import { scoped } from './scope.ts';
import { pause } from './time.ts';

export interface HttpLimits {
  maxHeaderBytes: number;
  maxConnections: number;
  /** For a request to arrive whole. */
  requestTimeoutMs: number;
  /** For a connection on which nothing moves. */
  idleTimeoutMs: number;
  drainTimeoutMs: number;
}

/** What a handler finds in `c.env`. */
export interface Bindings extends HttpBindings {
  /** The other end of the connection. */
  peer: string;
  /** The peer, or the client that trusted proxies name. */
  client: string;
}

export interface HttpServerOptions extends ListenOptions {
  app: { fetch(request: Request, bindings: Bindings): Response | Promise<Response> };
  limits: HttpLimits;
  /** On every answer, unless the app gives a header of the same name. */
  headers: Record<string, string>;
  /** For an app that answers under any name: a `Host` that a URL would spell otherwise is then no reason for a 400. */
  ignoresHost?: boolean;
  proxies: TrustedProxies;
  log: Logger;
}

export interface HttpServer {
  port: number;
  /** Takes no more connections, and waits for the requests that have begun, until the limit or `hurry`. */
  drain(hurry: AbortSignal): Promise<void>;
  /** Cuts whatever is left. */
  close(): void;
}

export async function startHttpServer(options: HttpServerOptions): Promise<HttpServer> {
  const { app, limits, proxies, log } = options;
  const headers = new Map(Object.entries(options.headers));
  let draining = false;

  const answer = getRequestListener(
    async (request, bindings) => {
      const { incoming, outgoing } = bindings as HttpBindings;
      const peer = unmapAddress(incoming.socket.remoteAddress ?? '');
      const client = proxies.clientOf(peer, incoming.headers);
      const response = await app.fetch(request, { incoming, outgoing, peer, client });
      if (draining && !outgoing.headersSent) outgoing.setHeader('Connection', 'close');
      return response;
    },
    // For HTTP/1.0, which needs no Host.
    { hostname: 'localhost' },
  );
  const server = createServer(
    {
      maxHeaderSize: limits.maxHeaderBytes,
      requestTimeout: limits.requestTimeoutMs,
      headersTimeout: limits.requestTimeoutMs,
      connectionsCheckingInterval: limits.requestTimeoutMs / 4,
    },
    (request, response) => {
      if (request.socket.remoteAddress === undefined) return void response.destroy();
      if (options.ignoresHost) delete request.headers.host;
      void answer(request, response.setHeaders(headers));
    },
  );
  server.maxConnections = limits.maxConnections;
  server.timeout = limits.idleTimeoutMs;
  const port = await listen(server, options);
  server.on('error', (error) => log.warn({ cause: causeOf(error) }, 'cannot accept a connection'));

  return {
    port,
    async drain(hurry) {
      draining = true;
      const closed = once(server.close(), 'close');
      if (!hurry.aborted) await scoped(hurry, (signal) => Promise.race([closed, pause(limits.drainTimeoutMs, signal)]));
    },
    close: () => server.close().closeAllConnections(),
  };
}
