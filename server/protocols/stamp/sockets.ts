/**
 * The reflector's sockets, one for each address of this host. A sender takes replies only from the address that it
 * sent to, and a socket for all addresses cannot choose its source. It would also answer broadcasts.
 */
import type { Socket } from 'node:dgram';
import { isIP } from 'node:net';
import { hostAddresses } from '../../../runtime/address.ts';
import { causeOf, errorCode, orNothing } from '../../../runtime/errors.ts';
import type { Kernel } from '../../../runtime/kernel.ts';
import { listenFailure, type ListenOptions } from '../../../runtime/listen.ts';
import type { Log } from '../../../runtime/log.ts';
import { bindUdp } from '../../../runtime/udp.ts';
import { hasSeries, PROBE_BYTES } from '../../../wire/stamp.ts';
import { ADDRESSES, MAX_QUEUED_REPLIES, RECEIVE_BUFFER_BYTES } from './limits.ts';
import type { Reflector } from './reflector.ts';

export interface SocketDeps {
  reflector: Reflector;
  kernel: Kernel | undefined;
  log: Log;
}

function addressesFor(host: string | undefined): string[] {
  if (host === '0.0.0.0') return hostAddresses().filter((address) => isIP(address) === 4);
  return host === undefined || host === '::' ? [...new Set(hostAddresses())] : [host];
}

/**
 * Gives a function to call at each packet, which says whether the kernel may have dropped one since the last. It drops
 * at the queue's end, so the doubt lasts until the queue has been read empty.
 */
function watchOverflow(socket: Socket, kernel: Kernel | undefined): () => boolean {
  let [knownDrops, state]: [number, 'sure' | 'reading' | 'read'] = [0, 'sure'];
  return () => {
    const { drops = 0, queuedBytes = 0 } = kernel?.udpQueue(socket) ?? {};
    if (drops !== knownDrops) [knownDrops, state] = [drops, 'reading'];
    const mayHaveMissed = state !== 'sure';
    if (state === 'read') state = 'sure';
    else if (state === 'reading' && queuedBytes === 0) state = 'read';
    return mayHaveMissed;
  };
}

function serve(socket: Socket, localAddress: string, { reflector, kernel }: SocketDeps): void {
  const mayHaveMissed = watchOverflow(socket, kernel);
  socket.on('message', (request, { address, port }) => {
    if (mayHaveMissed()) reflector.noteMiss();
    reflector.receive(request, { host: address, port }, localAddress, (reply, onFailed) => {
      if (socket.getSendQueueCount() >= MAX_QUEUED_REPLIES) return onFailed();
      // Our sender pads to find the path's MTU, which a reply in fragments would hide.
      const mustStayWhole = reply.length > PROBE_BYTES && hasSeries(reply);
      if (mustStayWhole) kernel?.allowFragments(socket, false);
      socket.send(reply, port, address, (error) => error && onFailed());
      if (mustStayWhole) kernel?.allowFragments(socket, true);
    });
  });
}

export class ReflectorSockets {
  readonly #deps: SocketDeps;
  readonly #where: ListenOptions;
  /** An address that could not be bound is there with the cause, which is logged once. */
  readonly #byAddress = new Map<string, Socket | string>();
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  private constructor(where: ListenOptions, deps: SocketDeps) {
    this.#where = { ...where };
    this.#deps = deps;
  }

  static async open(where: ListenOptions, deps: SocketDeps): Promise<ReflectorSockets> {
    const sockets = new ReflectorSockets(where, deps);
    const addresses = addressesFor(where.host);
    await sockets.#follow(addresses, (error) => {
      // An IPv6 address cannot be bound until the kernel has checked that no other host has it.
      const isEarly = errorCode(error) === 'EADDRNOTAVAIL' && !addresses.includes(where.host ?? '');
      if (isEarly || error instanceof RangeError) return;
      sockets.close();
      throw listenFailure({ ...where, flag: `UDP, ${where.flag}` }, error);
    });
    return sockets;
  }

  get port(): number {
    return this.#where.port;
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    for (const address of this.#byAddress.keys()) this.#forget(address);
  }

  #forget(address: string): void {
    const socket = this.#byAddress.get(address);
    this.#byAddress.delete(address);
    if (typeof socket === 'object') socket.close();
  }

  /** Makes the sockets those of the addresses that the host has now. */
  async #follow(addresses: string[], onError?: (error: unknown) => void): Promise<void> {
    for (const address of this.#byAddress.keys()) if (!addresses.includes(address)) this.#forget(address);
    for (const address of addresses) {
      const earlier = this.#byAddress.get(address);
      if (typeof earlier === 'object') continue;
      await this.#bind(address).catch((error: unknown) => {
        onError?.(error);
        const cause = causeOf(error);
        if (cause !== earlier) this.#deps.log.warn({ address, cause }, 'STAMP is not answered on this address');
        this.#byAddress.set(address, cause);
      });
    }
    if (this.#isClosed) return this.close();
    // Listing the addresses takes a descriptor, and there may be none just then.
    const poll = (): void => void this.#follow(orNothing(() => addressesFor(this.#where.host)) ?? addresses);
    this.#timer = setTimeout(poll, ADDRESSES.pollMs).unref();
  }

  async #bind(address: string): Promise<void> {
    if ([...this.#byAddress.values()].filter((each) => typeof each === 'object').length >= ADDRESSES.most)
      throw new RangeError(`the host has more than ${ADDRESSES.most} addresses: choose one with local_ip_address`);
    const socket = await bindUdp(address, this.#where.port, { recvBufferSize: RECEIVE_BUFFER_BYTES });
    this.#where.port = socket.address().port;
    this.#byAddress.set(address, socket);
    serve(socket, address, this.#deps);
  }
}
