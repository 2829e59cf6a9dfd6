import type { Connection, Session } from '../../transfer/connection.ts';
import type { Outcome } from '../../transfer/labels.ts';
import type { Transfer } from '../../transfer/meter.ts';
import { DELIVERY_POLL_MS } from './limits.ts';

/** A request, or a WebSocket's transfer, that is under way. */
export interface Running {
  onEnd?: (outcome: Outcome) => void;
}

export function ignoreBytes(): void {}

/** One connection to the HTTP port, and what runs on it. */
export class HttpSession implements Session {
  readonly connection: Connection;
  readonly #running = new Set<Running>();
  readonly #onClosed: (session: HttpSession) => void;
  /** Downloads that are written, by how many of the connection's bytes the client must have for each to be whole. */
  readonly #undelivered = new Map<Transfer, { bytes: number; onOver: () => void }>();
  #deliveryTimer: NodeJS.Timeout | undefined;
  #isClosing = false;
  #endsWhenDelivered = false;
  /** Set by HTTP/2, which has its own way to take no more requests and to close after the last. */
  goAway: (() => void) | undefined;
  /** Whoever reads the connection at present. The bytes are valid only during the call. */
  receive: (bytes: Buffer) => void = ignoreBytes;

  constructor(connection: Connection, onClosed: (session: HttpSession) => void) {
    this.connection = connection;
    this.#onClosed = onClosed;
  }

  get requests(): number {
    return this.#running.size;
  }

  get isClosing(): boolean {
    return this.#isClosing;
  }

  onBytes(bytes: Buffer): void {
    // Under TLS, the socket's own bytes are not the client's words.
    if (this.connection.stream === this.connection.socket) this.receive(bytes);
  }

  begin(): Running {
    const running = {};
    this.#finishDelivered();
    this.connection.beginRequest();
    if (this.#running.add(running).size === 1) this.connection.enter('transferring');
    return running;
  }

  /** Only the first call for a request counts. */
  end(running: Running, outcome: Outcome): void {
    if (!this.#running.delete(running)) return;
    running.onEnd?.(outcome);
    // Afresh after each request: a run of small ones, such as latency probes, is no slow transfer.
    if (this.requests > 0) this.connection.enter('transferring');
    else this.connection.rest();
    if (this.#isClosing) this.#closeIfIdle();
  }

  /** A download is completed only once the client has it, which on a slow link is long after its last write. */
  completeOnDelivery(transfer: Transfer, onOver: () => void): void {
    this.#undelivered.set(transfer, { bytes: this.connection.writtenBytes(), onOver });
    this.#awaitDelivery(DELIVERY_POLL_MS.first);
  }

  /** An idle connection is not closed, since a proxy may be sending on it just then. Its next answer says to close. */
  onOld(): void {
    if (this.#isClosing) return;
    this.#isClosing = true;
    this.goAway?.();
  }

  /** Lets what is running finish, and then closes. */
  closeWhenIdle(): void {
    this.onOld();
    if (this.connection.socket.bytesWritten === 0 && this.requests === 0) this.connection.close();
    else this.#closeIfIdle();
  }

  /** Ends the server's side. The socket closes by itself once both sides have ended, so downloads must arrive before that. */
  endWhenDelivered(): void {
    const { stream } = this.connection;
    const wasWaiting = this.#endsWhenDelivered;
    this.#endsWhenDelivered = this.#undelivered.size > 0;
    if (!(this.#endsWhenDelivered && stream.readableEnded)) stream.end();
    // While nothing is read, the client's end stays unseen, and so would its reset.
    this.connection.mayMissReset ||= this.#endsWhenDelivered;
    if (this.#endsWhenDelivered) stream.pause();
    else if (wasWaiting) stream.resume();
  }

  onClose(outcome: Outcome): void {
    this.#isClosing = false;
    // Only the client can close a connection in good order under a running request.
    for (const running of this.#running) this.end(running, outcome === 'completed' ? 'client_closed' : outcome);
    clearTimeout(this.#deliveryTimer);
    this.#finishDelivered();
    for (const transfer of this.#undelivered.keys()) this.#finish(transfer, outcome);
    this.#onClosed(this);
  }

  #finishDelivered(): void {
    for (const [transfer, { bytes }] of this.#undelivered) {
      if (!this.connection.hasDelivered(bytes)) return;
      this.#finish(transfer, 'completed');
    }
  }

  #finish(transfer: Transfer, outcome: Outcome): void {
    const { onOver } = this.#undelivered.get(transfer) ?? {};
    this.#undelivered.delete(transfer);
    transfer.finish(outcome);
    onOver?.();
  }

  #awaitDelivery(waitMs: number): void {
    clearTimeout(this.#deliveryTimer);
    this.#finishDelivered();
    if (this.#undelivered.size === 0) return void (this.#endsWhenDelivered && this.endWhenDelivered());
    const isTimed = [...this.#undelivered.keys()].some(({ onFinished }) => onFinished);
    const nextMs = Math.min(isTimed ? DELIVERY_POLL_MS.mostIfTimed : DELIVERY_POLL_MS.most, waitMs * 1.5);
    this.#deliveryTimer = setTimeout(() => this.#awaitDelivery(nextMs), waitMs);
  }

  #closeIfIdle(): void {
    // The connection table closes it once the client has acknowledged everything.
    if (this.requests === 0 && !this.goAway) this.endWhenDelivered();
  }
}
