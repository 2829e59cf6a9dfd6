/** The way in for every TCP connection: accept, find the client, admit, and give it to a thread. */
import { createServer, type Server, type Socket } from 'node:net';
import type { TestProtocol } from '../wire/directory.ts';
import { unmapAddress } from '../runtime/address.ts';
import { clientKey } from '../runtime/client-key.ts';
import { causeOf } from '../runtime/errors.ts';
import { listen, type ListenOptions } from '../runtime/listen.ts';
import { isForLackOfSlots, type Refusal } from './admission/refusals.ts';
import type { ServerContext } from './context.ts';
import { ACCEPT_BATCH, NOT_SENT_LOW_WATER_BYTES } from './limits.ts';
import { parseProxyHeader } from './proxy-header.ts';
import type { PayloadThread } from './threads/payload-thread.ts';
import type { Threads } from './threads/workers.ts';
import { acceptWithDataEvents, type Acceptor } from './transfer/accept.ts';
import type { Connection } from './transfer/connection.ts';
import type { Service } from './transfer/service.ts';

interface Port {
  protocol: TestProtocol;
  service: Service;
}

export interface GateDeps {
  own: PayloadThread;
  threads: Threads;
  accept: Acceptor;
  maxBeingRefused: number;
}

export class Gate {
  readonly #context: ServerContext;
  readonly #deps: GateDeps;
  readonly #listeners: Server[] = [];

  constructor(context: ServerContext, deps: GateDeps) {
    this.#context = context;
    this.#deps = deps;
  }

  /** Starts to serve a protocol, and gives the port that was bound. `service` is for one that only this thread has. */
  async listen(options: ListenOptions, protocol: TestProtocol, service?: Service): Promise<number> {
    const { own, accept } = this.#deps;
    if (service) own.services.set(protocol, service);
    const served = { protocol, service: own.services.get(protocol)! };
    const server = createServer({ allowHalfOpen: true });
    const port = await listen(server, options);
    this.#listeners.push(server);
    this.#tune(server);
    const open = (socket: Socket): void => this.#open(socket.setNoDelay(true), served);
    server.on('error', (error) =>
      this.#context.log.warn({ port, cause: causeOf(error) }, 'cannot accept a connection'),
    );
    let acceptedAtMs = 0;
    accept(server, {
      ...own.reads,
      onSocket: (socket) => {
        open(socket);
        const isSlowTurn = performance.now() - acceptedAtMs > ACCEPT_BATCH.afterMs;
        if (isSlowTurn && accept !== acceptWithDataEvents) this.#acceptWaiting(server, open);
        acceptedAtMs = performance.now();
      },
      onAcceptError: (status) => server.emit('error', new Error(`errno ${-status}`)),
    });
    return port;
  }

  stopAccepting(): void {
    for (const server of this.#listeners.splice(0)) server.close();
  }

  #acceptWaiting(server: Server, open: (socket: Socket) => void): void {
    for (let count = 1; count < ACCEPT_BATCH.most; count++) {
      const fd = this.#context.kernel?.accept(server);
      if (fd === undefined) return;
      const socket = this.#deps.own.adopt(fd);
      if (socket) open(socket);
    }
  }

  #tune(server: Server): void {
    const { kernel, settings, log } = this.#context;
    kernel?.setOption(server, 'notSentLowWaterBytes', NOT_SENT_LOW_WATER_BYTES);
    const buffers = { in_buffer_size: 'receiveBufferBytes', out_buffer_size: 'sendBufferBytes' } as const;
    for (const key of ['in_buffer_size', 'out_buffer_size'] as const) {
      const bytes = settings[key];
      if (bytes !== null && !kernel?.setOption(server, buffers[key], bytes)) log.warn(`${key} cannot be applied here`);
    }
  }

  #open(socket: Socket, port: Port): void {
    const { admission, proxies, settings } = this.#context;
    const address = unmapAddress(socket.remoteAddress ?? '');
    if (address === '') return void socket.destroy();
    const connection = this.#deps.own.track(socket, address);
    if (!admission.takeSlot(address)) connection.refuse('max_sockets');
    if (!settings.proxy_protocol || !proxies.has(address)) this.#admit(connection, port);
    else if (!connection.refusal || this.#mayExplain(connection, port, connection.refusal))
      this.#readProxyHeader(connection, port);
  }

  #readProxyHeader(connection: Connection, port: Port): void {
    let head = Buffer.alloc(0);
    const onBytes = (bytes: Buffer): void => {
      head = Buffer.concat([head, bytes]);
      const header = parseProxyHeader(head);
      if (header.kind === 'incomplete') return;
      if (header.kind === 'invalid') {
        this.#context.meter.refused('bad_request', connection.address);
        return connection.reset('error');
      }
      connection.address = header.address ?? connection.address;
      connection.session = undefined;
      this.#admit(connection, port, head.subarray(header.length));
    };
    connection.session = { onBytes, onEnd: () => connection.close() };
  }

  #admit(connection: Connection, port: Port, early?: Buffer): void {
    const { admission, proxies } = this.#context;
    const hasClient = !(port.service.hasForwardedHeaders && proxies.has(connection.address));
    if (hasClient && !connection.refusal) {
      const client = admission.enter(connection.address);
      if (typeof client !== 'string') connection.admit(client);
      else {
        admission.freeSlot();
        connection.refuse(client);
      }
    }
    const mayFindRoom =
      hasClient &&
      isForLackOfSlots(connection.refusal) &&
      this.#deps.threads.mayHaveOnWorkers(clientKey(connection.address));
    if (mayFindRoom && this.#mayWait(connection))
      void this.#findRoom(connection).then(() => this.#pass(connection, port, early));
    else this.#pass(connection, port, early);
  }

  /** The client's idle connections give way to its new one, on whichever thread they are. */
  async #findRoom(connection: Connection): Promise<void> {
    const [{ admission, connections }, { socket, address }] = [this.#context, connection];
    socket.pause();
    for (let gaveWay = true; gaveWay && isForLackOfSlots(connection.refusal);) {
      gaveWay = await this.#deps.threads.makeRoomOnWorkers(clientKey(address));
      if (socket.destroyed) return;
      // Even if none did: that thread has seen meanwhile which of them the client has closed.
      const client = admission.admit(address);
      if (typeof client === 'string') connection.refuse(client);
      else connection.admit(client);
    }
    connections.beingRefused.delete(connection);
    socket.resume();
  }

  #pass(connection: Connection, port: Port, early: Buffer | undefined): void {
    const [{ refusal }, { own }] = [connection, this.#deps];
    if (refusal ? this.#mayExplain(connection, port, refusal) : !this.#handOver(connection, port, early))
      own.serve(connection, port.protocol, early);
  }

  /** Whether there is room to keep a connection that holds no slot. */
  #mayWait(connection: Connection): boolean {
    const { beingRefused } = this.#context.connections;
    if (beingRefused.size < this.#deps.maxBeingRefused && !connection.socket.destroyed) beingRefused.add(connection);
    return beingRefused.has(connection);
  }

  /** Says whether the connection stays open, for its protocol to explain the refusal. */
  #mayExplain(connection: Connection, { service }: Port, reason: Refusal): boolean {
    if (service.explainsRefusals && this.#mayWait(connection)) return true;
    this.#context.meter.refused(reason, connection.address);
    connection.reset('error');
    return false;
  }

  /** Chooses the connection's thread, and says whether that is another. */
  #handOver(connection: Connection, { protocol, service }: Port, early: Buffer | undefined): boolean {
    const [{ connections, kernel, placement }, { threads }] = [this.#context, this.#deps];
    if (this.#context.threads === 1) return false;
    const { socket, address, client } = connection;
    const key = client?.key ?? address;
    const thread = service.staysOnMainThread ? 0 : placement.choose(key, threads.count);
    const fd = thread === 0 ? undefined : kernel?.duplicate(socket);
    const place = (connection.place = placement.add(fd === undefined ? 0 : thread, key));
    if (fd === undefined) return false;
    // First, or the close would give back the slot that goes with it.
    connections.remove(connection);
    socket.destroy();
    const ageMs = performance.now() - connection.openedAtMs;
    threads.handOver(thread, {
      fd,
      protocol,
      address,
      client,
      place,
      ageMs,
      early: early && Uint8Array.from(early),
    });
    return true;
  }
}
