/** One STAMP session: numbered probes to one reflector, and their replies. */
import { randomInt } from 'node:crypto';
import type { Socket } from 'node:dgram';
import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { unmapAddress, type Endpoint } from '../../../runtime/address.ts';
import type { Kernel } from '../../../runtime/kernel.ts';
import { bindUdp } from '../../../runtime/udp.ts';
import { KIB } from '../../../runtime/values.ts';
import { buildRequest, parseReply, PROBE_BYTES, type Reply } from '../../../wire/stamp.ts';

/** `host` is an IP address. */
export interface Reflector extends Endpoint {
  /** The local address to send from. Unset leaves it to the route at each probe, so a changed address is followed. */
  source?: string | undefined;
}

/** A reflector that was held up answers all that it has at once. */
const RECEIVE_BUFFER_BYTES = 1024 * KIB;

const canonical = (address: string): string => ipaddr.process(address.replace(/%.*/, '')).toString();

export class StampSender {
  /** Called for each reply, so twice for a duplicate. `bytes` is the size of its UDP payload. */
  onReply: (reply: Reply, bytes: number) => void = () => {};
  readonly #socket: Socket;
  readonly #to: Endpoint;
  readonly #session = randomInt(1, 2 ** 16);
  #next = 0;

  private constructor(socket: Socket, to: Endpoint) {
    this.#socket = socket;
    this.#to = to;
    const host = canonical(to.host);
    socket.on('message', (packet, { address, port }) => {
      const reply = port === to.port && canonical(address) === host ? parseReply(packet) : undefined;
      if (reply?.session === this.#session && reply.sequence < this.#next) this.onReply(reply, packet.length);
    });
  }

  static async open({ host, port, source }: Reflector): Promise<StampSender> {
    const to = { host: unmapAddress(host), port };
    const local = source === undefined ? (isIP(to.host) === 4 ? '0.0.0.0' : '::') : unmapAddress(source);
    return new StampSender(await bindUdp(local, 0, { recvBufferSize: RECEIVE_BUFFER_BYTES }), to);
  }

  /** Of IP and UDP. */
  get headerBytes(): number {
    return isIP(this.#to.host) === 4 ? 28 : 48;
  }

  /** Gives the probe's number, counted from 0. One that this host refuses to send is lost, as a call's would be. */
  send(bytes = PROBE_BYTES, onError: (error: Error) => void = () => {}): number {
    const request = buildRequest(this.#session, this.#next, Date.now(), bytes);
    this.#socket.send(request, this.#to.port, this.#to.host, (error) => error && onError(error));
    return this.#next++;
  }

  /** Says whether it could. From then on a probe that the interface cannot take fails with EMSGSIZE. */
  forbidFragments(kernel: Kernel): boolean {
    return kernel.allowFragments(this.#socket, false);
  }

  close(): void {
    this.#socket.close();
  }
}
