/** The API of our own test page. */
import { CONNECTION_HEADER } from '../../../wire/page-api.ts';
import type { Exchange, Headers, Routes } from '../http/exchange.ts';
import { receiveBytes, sendAskedBytes, sendEmpty, sendJson } from '../http/handlers.ts';
import { Marks } from './marks.ts';
import { isBehindProxy } from './tcp-path.ts';

/** Lets the page see whether its probes would wait behind its payload. A proxy's connections say nothing of that. */
function nameConnection({ context, connection, wire: { headers } }: Exchange): Headers {
  const [port, isHttp2] = [connection.socket.remotePort, ':method' in headers];
  return port && isHttp2 && !isBehindProxy({ context, connection, headers }) ? { [CONNECTION_HEADER]: port } : {};
}

function sendInfo(exchange: Exchange): void {
  const { context, connection, wire } = exchange;
  const { settings, publicPorts, load } = context;
  const info = {
    client: exchange.party.address,
    name: settings.registration_name,
    ports: publicPorts,
    byteOrder: settings.byte_order,
    webSockets: true,
    tcpLoss:
      connection.tcpInfo()?.segments !== undefined && !isBehindProxy({ context, connection, headers: wire.headers }),
    replica: load.replica,
    load: load.mark,
  };
  sendJson(exchange, info, nameConnection(exchange));
}

function confirmUpload(exchange: Exchange): void {
  const { load } = exchange.context;
  const [marks, loadAtStart] = [new Marks(exchange.readyAtMs), load.mark];
  receiveBytes(exchange, {
    onProgress: (bytes) => marks.note(performance.now(), bytes),
    onReceived: (bytes) =>
      sendJson(exchange, {
        bytes,
        marks: marks.endingWith(exchange.readyAtMs, bytes),
        replica: load.replica,
        loads: [loadAtStart, load.mark],
      }),
  });
}

export const PAGE_ROUTES: Routes = {
  '/api/info': { GET: sendInfo },
  '/api/ping': { GET: (exchange) => sendEmpty(exchange, nameConnection(exchange)) },
  '/api/download': { GET: (exchange) => sendAskedBytes(exchange, nameConnection(exchange)) },
  '/api/upload': { POST: confirmUpload },
};
