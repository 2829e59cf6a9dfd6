/**
 * The UDP socket of all tests to one address. A datagram carries no cookie, so a stream is known by its source, and one
 * test at a time from each address may open streams. Nothing is ever sent to an address without a control connection.
 */
import type { RemoteInfo, Socket } from 'node:dgram';
import { isIPv4 } from 'node:net';
import { unmapAddress } from '../../../runtime/address.ts';
import { errorCode } from '../../../runtime/errors.ts';
import { bindUdp } from '../../../runtime/udp.ts';
import { UDP_BUFFER_BYTES } from './limits.ts';

const GREETING_BYTES = 4;
const WELCOME = Buffer.from('6789');

/** The server's end of one stream. */
export interface Flow {
  send(parts: Buffer[]): void;
  onDatagram?: (datagram: Buffer) => void;
  close(): void;
}

export interface Opener {
  /** It is this test's turn: tell the client to open its streams. */
  onTurn(): void;
  onFlow(flow: Flow): void;
}

const bind = (type: 'udp4' | 'udp6', host: string | undefined, port: number): Promise<Socket> =>
  bindUdp(host, port, { type, recvBufferSize: UDP_BUFFER_BYTES, sendBufferSize: UDP_BUFFER_BYTES });

export class UdpPort {
  readonly #socket: Socket;
  readonly #flows = new Map<string, Flow>();
  readonly #openers = new Map<string, Opener[]>();

  private constructor(socket: Socket) {
    this.#socket = socket;
    socket.on('message', (datagram, peer) => this.#receive(datagram, peer));
  }

  static async open(host: string | undefined, port: number): Promise<UdpPort> {
    if (host !== undefined) return new UdpPort(await bind(isIPv4(host) ? 'udp4' : 'udp6', host, port));
    const noIPv6 = (error: unknown): boolean => ['EAFNOSUPPORT', 'EADDRNOTAVAIL'].includes(errorCode(error) ?? '');
    const either = bind('udp6', host, port).catch((error: Error) =>
      noIPv6(error) ? bind('udp4', host, port) : Promise.reject(error),
    );
    return new UdpPort(await either);
  }

  get port(): number {
    return this.#socket.address().port;
  }

  /** Queues a test for new streams from `address`. The function that it gives ends its turn, or its wait. */
  awaitStreams(address: string, opener: Opener): () => void {
    const queue = this.#openers.get(address) ?? [];
    this.#openers.set(address, queue);
    if (queue.push(opener) === 1) opener.onTurn();
    return () => {
      const place = queue.indexOf(opener);
      if (place < 0) return;
      queue.splice(place, 1);
      if (queue.length === 0) this.#openers.delete(address);
      else if (place === 0) queue[0]?.onTurn();
    };
  }

  close(): void {
    this.#socket.close();
  }

  #receive(datagram: Buffer, { address, port }: RemoteInfo): void {
    const key = `${port} ${address}`;
    const known = this.#flows.get(key);
    if (known) return known.onDatagram?.(datagram);
    const opener = this.#openers.get(unmapAddress(address))?.[0];
    if (!opener || datagram.length !== GREETING_BYTES || port === 0) return;
    const flow: Flow = {
      send: (parts) => this.#socket.send(parts, port, address),
      close: () => this.#flows.delete(key),
    };
    this.#flows.set(key, flow);
    flow.send([WELCOME]);
    opener.onFlow(flow);
  }
}
