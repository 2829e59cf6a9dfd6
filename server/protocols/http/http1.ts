/** HTTP/1.1 on a connection that the gate accepted. Requests are carried out one at a time, in their order. */
import type { ServerContext } from '../../context.ts';
import { MAX_STRAY_BYTES } from '../../limits.ts';
import type { Outcome } from '../../transfer/labels.ts';
import { Body } from './body.ts';
import type { BodyReader, Dispatcher, Headers, Wire } from './exchange.ts';
import { RequestFraming, type FramingListener } from './framing.ts';
import { MAX_PIPELINED_REQUESTS } from './limits.ts';
import { pieceBytesOf } from './pieces.ts';
import { membersOf, type FramingFault, type RequestHead } from './request-head.ts';
import { formatHead } from './response-head.ts';
import type { HttpSession } from './session.ts';

/** Any other offer, such as `curl --http2` makes, is answered as an ordinary request. So is one with a body. */
const wantsWebSocket = ({ headers, bodyBytes, isHttp10 }: RequestHead): boolean =>
  headers.upgrade?.toLowerCase() === 'websocket' &&
  bodyBytes === 0 &&
  !isHttp10 &&
  membersOf(headers.connection).includes('upgrade');

class Http1Wire implements Wire {
  readonly method: string;
  readonly target: string;
  readonly headers: RequestHead['headers'];
  readonly bodyBytes: number | undefined;
  readonly body: Body;
  readonly #session: HttpSession;
  readonly #isHttp10: boolean;
  readonly #onAnswered: () => void;
  /** The answer's head, until it goes out with the first of the body. */
  #unsentHead = '';
  hasAnswered = false;
  isLast: boolean;

  constructor(session: HttpSession, head: RequestHead, onAnswered: () => void) {
    this.method = head.method;
    this.target = head.target;
    this.headers = head.headers;
    this.bodyBytes = head.bodyBytes;
    this.body = new Body(session.connection.stream);
    this.isLast = !head.isPersistent;
    this.#session = session;
    this.#isHttp10 = head.isHttp10;
    this.#onAnswered = onAnswered;
  }

  get expectation(): string | undefined {
    return this.#isHttp10 ? undefined : this.headers.expect?.toLowerCase();
  }

  pieceBytes(): number {
    return pieceBytesOf(this.#session.connection);
  }

  readBody(reader: BodyReader): void {
    // Only now, so that a client whose request is refused is never told to send.
    if (this.expectation === '100-continue') this.write(formatHead(100, {}));
    this.body.read(reader);
  }

  ignoreBody(): void {
    this.isLast ||= this.bodyBytes !== 0;
    this.body.ignore();
  }

  closeAfter(): void {
    this.isLast = true;
  }

  writeHead(status: number, headers: Headers): void {
    this.hasAnswered = true;
    this.isLast ||= this.#session.isClosing || headers.connection === 'close';
    const connection = this.isLast ? 'close' : this.#isHttp10 && 'keep-alive';
    this.#unsentHead = formatHead(status, connection ? { ...headers, connection } : headers);
  }

  write(bytes: Buffer | string, onWritten?: (error?: Error | null) => void): void {
    const [{ stream }, head] = [this.#session.connection, this.#unsentHead];
    this.#unsentHead = '';
    // A write after the end would destroy the connection, and cut the answer before it.
    if (!stream.writable) return;
    if (head === '') return void stream.write(bytes, onWritten);
    if (typeof bytes === 'string') return void stream.write(head + bytes, onWritten);
    stream.cork();
    stream.write(head);
    stream.write(bytes, onWritten);
    stream.uncork();
  }

  end(body?: Buffer | string): void {
    if (body === undefined && this.#unsentHead === '') this.#onAnswered();
    else this.write(body ?? '', this.#onAnswered);
  }
}

/** What has arrived and waits for its turn. Nothing follows a fault or an upgrade. */
type Arrival =
  | { kind: 'request'; wire: Http1Wire }
  | { kind: 'upgrade'; head: RequestHead }
  | { kind: 'fault'; status: FramingFault };

class Http1Connection implements FramingListener {
  readonly #context: ServerContext;
  readonly #session: HttpSession;
  readonly #dispatcher: Dispatcher;
  readonly #framing = new RequestFraming(this);
  /** The first is being answered. */
  readonly #arrivals: Arrival[] = [];
  /** The request whose body is not whole yet. */
  #arriving: Http1Wire | undefined;
  #endRequest: ((outcome: Outcome) => void) | undefined;
  #strayBytes = 0;

  constructor(context: ServerContext, session: HttpSession, dispatcher: Dispatcher) {
    this.#context = context;
    this.#session = session;
    this.#dispatcher = dispatcher;
  }

  listen(): void {
    const session = this.#session;
    const { stream } = session.connection;
    const receive = (bytes: Buffer): void => {
      const takenBytes = this.#framing.push(bytes);
      if (takenBytes === bytes.length) return;
      if (session.receive !== receive) return session.receive(bytes.subarray(takenBytes));
      // More would be an upload that nobody counts.
      if ((this.#strayBytes += bytes.length - takenBytes) > MAX_STRAY_BYTES) stream.pause();
    };
    session.receive = receive;
    stream.allowHalfOpen = true;
    stream.on('end', () => this.#onClientEnd());
  }

  onHead(head: RequestHead): void {
    if (this.#arrivals.length >= MAX_PIPELINED_REQUESTS) return this.#cut();
    if (wantsWebSocket(head)) {
      this.#framing.stop();
      return this.#enqueue({ kind: 'upgrade', head });
    }
    const wire: Http1Wire = new Http1Wire(this.#session, head, () => this.#onAnswered(wire));
    this.#arriving = wire;
    this.#enqueue({ kind: 'request', wire });
  }

  onBody(count: number, source: Buffer, at: number): void {
    this.#arriving?.body.onBytes(count, source, at);
  }

  onEnd(): void {
    const wire = this.#arriving;
    this.#arriving = undefined;
    wire?.body.onEnd();
  }

  /** A request whose body is at fault gets the refusal in place of its answer, unless that has begun. */
  onFault(status: FramingFault): void {
    const wire = this.#arriving;
    if (wire?.hasAnswered) return wire.closeAfter();
    if (wire) this.#arrivals.pop();
    if (wire && this.#arrivals.length === 0) this.#endRequest?.('error');
    this.#enqueue({ kind: 'fault', status });
  }

  /** A client may end its side after its last request, and still read every answer. */
  #onClientEnd(): void {
    const { connection } = this.#session;
    // Nothing is read any more, so a reset would show only to a write.
    connection.mayMissReset = true;
    const last = this.#arrivals.at(-1);
    if (last?.kind === 'request' && last.wire === this.#arriving && !last.wire.hasAnswered) {
      // It will never be whole. If it has begun, that is how a timed upload ends.
      this.#arrivals.pop();
      if (this.#arrivals.length === 0) this.#endRequest?.('client_closed');
    }
    if (this.#arrivals.length === 0) this.#session.endWhenDelivered();
  }

  #enqueue(arrival: Arrival): void {
    if (this.#arrivals.push(arrival) === 1) this.#serve(arrival);
  }

  #serve(arrival: Arrival): void {
    const session = this.#session;
    const { stream, refusal, address } = session.connection;
    if (!stream.writable) return this.#framing.stop();
    if (arrival.kind === 'upgrade') return this.#dispatcher.upgrade(session, arrival.head);
    if (arrival.kind === 'fault') {
      if (!refusal) this.#context.meter.refused(arrival.status === 431 ? 'too_large' : 'bad_request', address);
      return void stream.pause().end(formatHead(arrival.status, { connection: 'close', 'content-length': 0 }));
    }
    const [{ wire }, running] = [arrival, session.begin()];
    this.#endRequest = (outcome) => session.end(running, outcome);
    if ((wire.expectation ?? '100-continue') === '100-continue') return this.#dispatcher.serve(session, running, wire);
    wire.ignoreBody();
    wire.writeHead(417, { 'content-length': 0 });
    wire.end();
  }

  #onAnswered(wire: Http1Wire): void {
    const { stream } = this.#session.connection;
    const [first] = this.#arrivals;
    if (first?.kind !== 'request' || first.wire !== wire) return;
    this.#endRequest?.('client_closed');
    if (wire.isLast) {
      this.#framing.stop();
      return this.#session.endWhenDelivered();
    }
    this.#arrivals.shift();
    const [next] = this.#arrivals;
    if (next) this.#serve(next);
    else if (stream.readableEnded) this.#session.endWhenDelivered();
  }

  #cut(): void {
    const { connection } = this.#session;
    this.#framing.stop();
    if (!connection.refusal) this.#context.meter.refused('bad_request', connection.address);
    connection.reset('error');
  }
}

export function serveHttp1(context: ServerContext, session: HttpSession, dispatcher: Dispatcher): void {
  new Http1Connection(context, session, dispatcher).listen();
}
