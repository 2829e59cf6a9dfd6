/** TLS beside plain HTTP on one port. Loaded only when there is a certificate. */
import type { Socket } from 'node:net';
import { createServer, type Server } from 'node:tls';
import { canShareReadsLater, descriptorOf, shareReads } from '../../../runtime/socket-internals.ts';
import type { Certificate } from '../../certificate.ts';
import type { ServerContext } from '../../context.ts';
import type { Dispatcher } from './exchange.ts';
import { serveHttp1 } from './http1.ts';
import { serveHttp2 } from './http2.ts';
import type { HttpSession } from './session.ts';

/** The same for a socket and for the TLS layer over it, which Node gives no public way to pair. */
const pairKeyOf = (socket: Socket): number | string =>
  descriptorOf(socket) ?? `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;

export class Tls {
  readonly #server: Server;
  readonly #byPairKey = new Map<number | string, HttpSession>();

  constructor(context: ServerContext, dispatcher: Dispatcher) {
    const { log, readBuffer } = context;
    if (!canShareReadsLater()) log.warn('this Node cannot read TLS into a shared buffer, so HTTPS uploads are slower');
    this.#server = createServer({ ALPNProtocols: ['h2', 'http/1.1'] }, (stream) => {
      stream.on('error', () => stream.destroy());
      const session = this.#byPairKey.get(pairKeyOf(stream));
      if (!session) return void stream.destroy();
      session.connection.stream = stream;
      session.connection.mayMissReset = true;
      if (stream.alpnProtocol === 'h2') return serveHttp2(session, dispatcher, readBuffer);
      serveHttp1(context, session, dispatcher);
      const receive = (bytes: Buffer): void => session.receive(bytes);
      shareReads(stream.on('data', receive), readBuffer, receive);
    });
    this.#server.on('tlsClientError', (_error, stream) => stream.destroy());
  }

  useCertificate(certificate: Certificate): void {
    this.#server.setSecureContext(certificate);
  }

  /** The socket is paused, with the handshake's first bytes put back. */
  serve(session: HttpSession): void {
    const { socket } = session.connection;
    const key = pairKeyOf(socket);
    this.#byPairKey.set(key, session);
    socket.once('close', () => this.#byPairKey.get(key) === session && this.#byPairKey.delete(key));
    this.#server.emit('connection', socket);
  }
}
