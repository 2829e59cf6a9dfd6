import type { Socket } from 'node:net';
import type { Kernel, TcpInfo } from '../../runtime/kernel.ts';
import { queuedBytesOf, writtenBytesOf } from '../../runtime/socket-internals.ts';
import type { Client } from '../admission/admission.ts';
import type { IdleConnections } from '../admission/idle-connections.ts';
import type { Refusal } from '../admission/refusals.ts';
import { KEPT_CONNECTION_MS } from '../limits.ts';
import type { Outcome } from './labels.ts';
import { isOverdue, type Activity, type Deadlines, type Phase } from './phase.ts';
import type { Place, Placement } from './placement.ts';
import { Progress } from './progress.ts';
import type { SendQueues } from './send-queues.ts';
import type { Flow, Turns } from './turns.ts';

/** A protocol's side of one connection. */
export interface Session {
  /** The bytes are valid only during the call. */
  onBytes?(bytes: Buffer): void;
  /** The client will send no more. It may still be reading. */
  onEnd?(): void;
  /** The connection has reached the greatest age, and should take at most one more request. */
  onOld?(): void;
  /** The server is about to cut every connection: the moment for a last word. */
  onShutdown?(): void;
  /** Called once, just before the socket closes for whatever reason, while the kernel's figures can still be read. */
  onClose?(outcome: Outcome): void;
}

export interface ConnectionDeps {
  kernel: Kernel | undefined;
  sendQueues: SendQueues;
  idle: IdleConnections;
  turns: Turns;
  placement: Placement;
}

/** One accepted TCP connection, whatever it speaks. */
export class Connection implements Flow {
  readonly socket: Socket;
  readonly openedAtMs: number;
  readonly #deps: ConnectionDeps;
  /** What the session reads and writes: the socket, or the TLS layer over it. */
  stream: Socket;
  address: string;
  session: Session | undefined;
  /** Unset on a server with one thread. */
  place: Place | undefined;
  /** What becomes of a transfer that is still running when the socket closes. */
  outcome: Outcome = 'client_closed';

  /** Whether a write that fails goes unreported, as in Node's TLS and HTTP/2. */
  mayMissReset = false;

  position = 0;

  #writtenOffBytes = 0;
  /** What had been written when the last answer was. */
  #answeredBytes = 0;
  #answers = 0;
  #requestAtMs: number;
  #phase: Phase;
  readonly #progress: Progress;

  constructor(socket: Socket, address: string, openedAtMs: number, deps: ConnectionDeps) {
    this.socket = socket;
    this.stream = socket;
    this.address = address;
    this.openedAtMs = this.#requestAtMs = openedAtMs;
    this.#deps = deps;
    this.#phase = { kind: 'awaiting', sinceMs: openedAtMs, client: undefined };
    this.#progress = new Progress(this, openedAtMs);
  }

  get client(): Client | undefined {
    return this.#phase.kind === 'refused' ? undefined : this.#phase.client;
  }

  /** Why it was not admitted. Any other connection holds a slot. */
  get refusal(): Refusal | undefined {
    return this.#phase.kind === 'refused' ? this.#phase.reason : undefined;
  }

  /** The caller has taken the client's seat, and the slot too if the connection had been refused. */
  admit(client: Client): void {
    this.#phase = { kind: 'awaiting', sinceMs: this.#phase.sinceMs, client };
  }

  /** The caller has given back the slot, if there was one. */
  refuse(reason: Refusal): void {
    this.#phase = { kind: 'refused', sinceMs: this.openedAtMs, reason };
  }

  /** Starts a phase, and its deadline afresh. A refused connection stays refused. */
  enter(activity: Activity, nowMs = performance.now()): void {
    if (this.#phase.kind === 'refused') return;
    this.#phase = { kind: activity, sinceMs: nowMs, client: this.#phase.client };
    this.#progress.restart(nowMs);
    if (activity === 'transferring') this.markUse('busy');
  }

  /** One of a row of requests begins. Each may run for the greatest age, so a kept connection's past cuts no test. */
  beginRequest(): void {
    this.#requestAtMs = performance.now();
    this.#progress.longestStallMs = 0;
  }

  /** The longest time in which no byte moved, since the latest request began. */
  get longestStallMs(): number {
    return this.#progress.longestStallMs;
  }

  /** Every request so far is answered, as far as writing goes. */
  rest(): void {
    if (this.socket.destroyed) return;
    this.#answeredBytes = this.writtenBytes();
    this.#answers++;
    this.enter('delivering');
    this.markUse('idle');
  }

  /** An idle connection may give way to another of its client's, and does not keep new ones from its thread. */
  markUse(use: Place['use']): void {
    this.#deps.placement.mark(this.place, use);
    if (this.client) this.#deps.idle[use === 'idle' ? 'add' : 'delete'](this.client.key, this);
  }

  /** Closes if it is idle, to free its slot. One that was used again and again, as for pings, is spared for a while. */
  giveWay(): boolean {
    const isKept = this.#answers > 1 && performance.now() - this.#phase.sinceMs < KEPT_CONNECTION_MS;
    if (isKept || !this.hasDelivered(this.#answeredBytes)) return false;
    this.close();
    return true;
  }

  isOverdue(deadlines: Deadlines, nowMs: number): boolean {
    const greatestAgeMs = deadlines.old_socket_kill_min * 60_000;
    if (nowMs - this.#requestAtMs >= greatestAgeMs) return true;
    if (nowMs - this.openedAtMs >= greatestAgeMs) this.session?.onOld?.();
    if (this.#phase.kind === 'delivering' && this.hasDelivered(this.#answeredBytes)) this.enter('idle', nowMs);
    return isOverdue(this.#phase, this.#progress, deadlines.connection_timeout_ms, nowMs);
  }

  /** Has `run`, which moves about `bytes` on this connection, called when its turn comes. */
  inTurn(bytes: number, run: () => void): void {
    this.#deps.turns.queue(this, bytes, run);
  }

  tcpInfo(): TcpInfo | undefined {
    return this.#deps.kernel?.tcpInfo(this.socket);
  }

  /** Lets the kernel hold more unsent bytes, for a client that has shown that it takes them quickly, if there is room. */
  deepenSendQueue(): void {
    this.#deps.sendQueues.deepen(this.socket, this.stream === this.socket ? 'plain' : 'tls');
  }

  get hasDeepSendQueue(): boolean {
    return this.#deps.sendQueues.isDeep(this.socket);
  }

  writtenBytes(): number {
    return writtenBytesOf(this.socket);
  }

  /** Whether the client has the first so many of the bytes that were written. */
  hasDelivered(bytes: number): boolean {
    return this.deliveredBytes() >= bytes;
  }

  deliveredBytes(): number {
    return this.writtenBytes() - this.undeliveredBytes();
  }

  /** Bytes that were written but that the client is not known to have. */
  undeliveredBytes(): number {
    const acked = this.tcpInfo()?.bytesAcked;
    if (acked !== undefined) return Math.max(0, this.writtenBytes() - acked);
    return queuedBytesOf(this.socket);
  }

  /** Gives up to `mostBytes` of the undelivered bytes, each only once, since several transfers may share them. */
  writeOff(mostBytes: number): number {
    const bytes = Math.min(mostBytes, Math.max(0, this.undeliveredBytes() - this.#writtenOffBytes));
    this.#writtenOffBytes += bytes;
    return bytes;
  }

  isSilentlyGone(): boolean {
    return this.mayMissReset && this.tcpInfo()?.closed === true;
  }

  /** Whether the server has ended its side and the client has every byte, so that closing cuts nothing. */
  isDelivered(): boolean {
    return this.stream.writableFinished && this.undeliveredBytes() === 0;
  }

  /** Closes in good order. The kernel sends what it still holds, and then FIN. */
  close(): void {
    this.outcome = 'completed';
    this.socket.destroy();
  }

  /** Bytes that have come from the client, or that it has acknowledged. */
  movedBytes(): number {
    const writtenBytes = this.writtenBytes();
    return this.socket.bytesRead + (writtenBytes > 0 ? writtenBytes - this.undeliveredBytes() : 0);
  }

  /** Ends with RST, so that the client cannot take the ending for a finished transfer. */
  reset(outcome: Outcome): void {
    const { socket, stream } = this;
    if (socket.destroyed) return;
    this.outcome = outcome;
    // libuv refuses to reset a socket whose FIN is on its way out, and Node would then leak the descriptor.
    if (stream.writableEnded && !stream.writableFinished && stream.writableLength === 0) socket.destroy();
    else socket.resetAndDestroy();
  }
}
