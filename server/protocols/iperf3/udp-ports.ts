/**
 * Shares out UDP among tests. A client takes replies only from the address that it sent to, and a socket for all
 * addresses cannot choose its source. So each address of this host gets a socket, for as long as tests use it.
 */
import { listenFailure, type ListenOptions } from '../../../runtime/listen.ts';
import { MAX_UDP_PACKETS_PER_SECOND } from './limits.ts';
import { UdpPort } from './udp-port.ts';

interface Share {
  client: string;
  localAddress: string;
  packetsPerSecond: number;
}

export class UdpPorts {
  readonly port: number;
  readonly #shares = new Map<object, Share>();
  readonly #byAddress = new Map<string, Promise<UdpPort>>();

  private constructor(port: number) {
    this.port = port;
  }

  /** Fails now, and not at the first test, if the port is taken. Port 0 becomes one that is free. */
  static async create(where: ListenOptions): Promise<UdpPorts> {
    try {
      const trial = await UdpPort.open(where.host, where.port);
      const { port } = trial;
      trial.close();
      return new UdpPorts(port);
    } catch (error) {
      throw listenFailure({ ...where, flag: `UDP, ${where.flag}` }, error);
    }
  }

  /** Sets part of the capacity aside for a test and gives its socket, if that much is left in all and for its client. */
  reserve(test: object, wanted: Share): Promise<UdpPort> | undefined {
    const shares = [...this.#shares.values(), wanted];
    const total = (some: Share[]): number => some.reduce((sum, share) => sum + share.packetsPerSecond, 0);
    const own = shares.filter(({ client }) => client === wanted.client);
    if (total(shares) > MAX_UDP_PACKETS_PER_SECOND.all || total(own) > MAX_UDP_PACKETS_PER_SECOND.client)
      return undefined;
    this.#shares.set(test, wanted);
    const port = this.#byAddress.get(wanted.localAddress) ?? UdpPort.open(wanted.localAddress, this.port);
    this.#byAddress.set(wanted.localAddress, port);
    return port;
  }

  release(test: object): void {
    const address = this.#shares.get(test)?.localAddress;
    this.#shares.delete(test);
    if (address === undefined || [...this.#shares.values()].some(({ localAddress }) => localAddress === address))
      return;
    this.#byAddress.get(address)?.then(
      (port) => port.close(),
      () => {},
    );
    this.#byAddress.delete(address);
  }
}
