/** The API of our own test page. */
import type { Exchange, Routes } from '../http/exchange.ts';
import { receiveBytes, sendAskedBytes, sendEmpty, sendJson } from '../http/handlers.ts';
import { Marks } from './marks.ts';
import { isBehindProxy } from './tcp-path.ts';

function sendInfo(exchange: Exchange): void {
  const { context, connection, wire } = exchange;
  const { settings, publicPorts, load } = context;
  sendJson(exchange, {
    client: exchange.party.address,
    name: settings.registration_name,
    ports: publicPorts,
    byteOrder: settings.byte_order,
    webSockets: true,
    tcpLoss:
      connection.tcpInfo()?.segments !== undefined && !isBehindProxy({ context, connection, headers: wire.headers }),
    replica: load.replica,
    load: load.mark,
  });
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
  '/api/ping': { GET: sendEmpty },
  '/api/download': { GET: sendAskedBytes },
  '/api/upload': { POST: confirmUpload },
};
