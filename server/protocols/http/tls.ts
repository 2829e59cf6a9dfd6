/** TLS beside plain HTTP on one port. Loaded only when there is a certificate. */
import type { Socket } from 'node:net';
import { createServer, type Server } from 'node:tls';
import { canShareReadsLater, shareReads } from '../../../runtime/socket-internals.ts';
import type { Certificate } from '../../certificate.ts';
import type { ServerContext } from '../../context.ts';
import type { Dispatcher } from './exchange.ts';
import { serveHttp1 } from './http1.ts';
import { serveHttp2 } from './http2.ts';
import type { HttpSession } from './session.ts';

/** The same for a socket and for the TLS layer over it, which Node gives no public way to pair. */
const endsOf = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;

export class Tls {
  readonly #server: Server;
  readonly #byEnds = new Map<string, HttpSession>();

  constructor(context: ServerContext, dispatcher: Dispatcher) {
    const { log, readBuffer } = context;
    if (!canShareReadsLater()) log.warn('this Node cannot read TLS into a shared buffer, so HTTPS uploads are slower');
    this.#server = createServer({ ALPNProtocols: ['h2', 'http/1.1'] }, (stream) => {
      stream.on('error', () => stream.destroy());
      const session = this.#byEnds.get(endsOf(stream));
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
    const ends = endsOf(socket);
    this.#byEnds.set(ends, session);
    socket.once('close', () => this.#byEnds.get(ends) === session && this.#byEnds.delete(ends));
    this.#server.emit('connection', socket);
  }
}
