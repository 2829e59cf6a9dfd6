/** One thread's connections, from their arrival to their end. The main thread has one of these, and so has each worker. */
import { closeSync } from 'node:fs';
import type { Socket } from 'node:net';
import type { TestProtocol } from '../../wire/directory.ts';
import { orNothing } from '../../runtime/errors.ts';
import { adoptWithSharedReads, closeWatcher, type SharedReads } from '../../runtime/socket-internals.ts';
import type { Client } from '../admission/admission.ts';
import type { Certificate } from '../certificate.ts';
import type { ServerContext } from '../context.ts';
import { MIN_PACED_READ_BYTES } from '../limits.ts';
import { Connection, type ConnectionDeps } from '../transfer/connection.ts';
import type { Place } from '../transfer/placement.ts';
import { SendQueues } from '../transfer/send-queues.ts';
import { Turns } from '../transfer/turns.ts';
import type { Service } from '../transfer/service.ts';

/** An admitted connection on its way to another thread, with its slot and its place there. */
export interface Handover {
  fd: number;
  protocol: TestProtocol;
  address: string;
  client: Client | undefined;
  place: Place;
  ageMs: number;
  /** What came behind a PROXY header. */
  early: Uint8Array | undefined;
}

/** A client's reset is an ending like any other, and the session hears of it through `onClose`. */
function ignoreError(): void {}

export class PayloadThread {
  readonly reads: Pick<SharedReads, 'buffer' | 'onBytes'>;
  readonly services = new Map<TestProtocol, Service>();
  readonly #context: ServerContext;
  readonly #deps: ConnectionDeps;
  // One function each for all sockets, since closures for each would add to the cost of every connection.
  readonly #onEnd: (this: Socket) => void;
  readonly #watchClose = closeWatcher((socket) => this.#close(socket));
  readonly #adopt: (fd: number) => Socket;

  constructor(context: ServerContext) {
    const { connections, kernel, admission, placement } = context;
    this.#context = context;
    this.#deps = { kernel, sendQueues: new SendQueues(kernel), idle: admission.idle, turns: new Turns(), placement };
    this.reads = {
      buffer: context.readBuffer,
      onBytes: (socket, bytes) => this.#read(socket, bytes),
    };
    this.#adopt = adoptWithSharedReads(this.reads);
    this.#onEnd = function () {
      connections.get(this)?.session?.onEnd?.();
    };
  }

  /** From now on it has deadlines, and its close gives back whatever it holds. */
  track(socket: Socket, address: string, ageMs = 0): Connection {
    const connection = new Connection(socket, address, performance.now() - ageMs, this.#deps);
    this.#context.connections.add(connection);
    this.#watchClose(socket);
    socket.on('error', ignoreError).on('end', this.#onEnd);
    return connection;
  }

  serve(connection: Connection, protocol: TestProtocol, early?: Buffer): void {
    const session = this.services.get(protocol)?.open(connection);
    connection.session = session;
    if (early?.length) session?.onBytes?.(early);
  }

  /** Closes the descriptor if it is of no use. */
  adopt(fd: number): Socket | undefined {
    return orNothing(() => this.#adopt(fd)) ?? void closeSync(fd);
  }

  receive({ fd, protocol, address, client, place, ageMs, early }: Handover): void {
    const { admission, placement } = this.#context;
    const socket = this.adopt(fd);
    if (!socket) {
      placement.mark(place, 'gone');
      return client ? admission.release(client) : admission.freeSlot();
    }
    const connection = this.track(socket, address, ageMs);
    connection.place = place;
    if (client) connection.admit(client);
    this.serve(connection, protocol, early && Buffer.from(early));
  }

  makeRoom(clientKey: string): boolean {
    return this.#context.admission.idle.makeRoom(clientKey);
  }

  useCertificate(certificate: Certificate): void {
    for (const service of this.services.values()) service.useCertificate?.(certificate);
  }

  /** On a slow link a download goes on for seconds after its last byte was written, and so does its test. */
  prolongUndeliveredTests(): void {
    const { admission, connections } = this.#context;
    for (const connection of connections.all()) {
      if (connection.client && connection.undeliveredBytes() > 0) admission.tests.begin(connection.client.key)();
    }
  }

  /** Closes connections once they are idle: all, or those of clients that have no test running. */
  closeIdle(which: 'all' | 'withoutTest'): void {
    const { tests } = this.#context.admission;
    const isNeeded = ({ client }: Connection): boolean => which !== 'all' && (!client || tests.has(client.key));
    for (const service of this.services.values()) service.drain?.(isNeeded);
  }

  countConnections(): number {
    return this.#context.connections.size;
  }

  /** Cuts what is still open, and says how much that was. */
  close(): number {
    const { connections } = this.#context;
    const { size } = connections;
    for (const connection of connections.all()) connection.session?.onShutdown?.();
    for (const connection of connections.all()) connection.reset('shutdown');
    return size;
  }

  /** Says whether to read on. After a full read, libuv would otherwise do 31 more at once. */
  #read(socket: Socket, bytes: Buffer): boolean {
    const connection = this.#context.connections.get(socket);
    connection?.session?.onBytes?.(bytes);
    if (bytes.length < MIN_PACED_READ_BYTES || this.#deps.turns.noteRead(bytes.length)) return true;
    connection?.inTurn(bytes.length, () => socket.isPaused() || void socket.read(0));
    return false;
  }

  #close(socket: Socket): void {
    const { admission, connections } = this.#context;
    const connection = connections.get(socket);
    if (!connection) return;
    connections.remove(connection);
    this.#deps.sendQueues.release(socket);
    connection.session?.onClose?.(connection.outcome);
    connection.markUse('gone');
    if (connection.client) admission.leave(connection.client);
    if (!connection.refusal) admission.freeSlot();
  }
}

/** What the main thread may ask of any thread that moves payload. */
export type ThreadControl = Pick<
  PayloadThread,
  'receive' | 'makeRoom' | 'useCertificate' | 'prolongUndeliveredTests' | 'closeIdle' | 'countConnections' | 'close'
>;
