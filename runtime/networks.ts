import { BlockList, isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { unmapAddress } from './address.ts';
import { orNothing } from './errors.ts';
import { BadValue, type Parser } from './values.ts';

const MAX_NETWORKS = 256;
const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 4 ? 'ipv4' : 'ipv6');

/** Addresses and networks, apart by commas or spaces, or `none`. */
export const networks: Parser<string[]> = (text) => {
  const list = /^none$/i.test(text) ? [] : text.split(/[\s,]+/).filter(Boolean);
  const isNetwork = (entry: string): boolean => {
    const [, address = '', bits = '0'] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(entry) ?? [];
    return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
  };
  if (list.length > MAX_NETWORKS || !list.every(isNetwork)) {
    throw new BadValue(`up to ${MAX_NETWORKS} addresses or networks such as 10.0.0.0/8, or none`);
  }
  return list;
};

/** Each family stands apart, unlike in Node's BlockList, where `::/0` holds every IPv4 address too. */
export class NetworkList {
  readonly #networks: [ipaddr.IPv4 | ipaddr.IPv6, number][];

  constructor(entries: string[]) {
    this.#networks = entries.map((entry) => {
      const [text = '', bits = isIP(text) === 4 ? 32 : 128] = entry.split('/');
      const address = ipaddr.parse(text);
      const isMapped = address instanceof ipaddr.IPv6 && address.isIPv4MappedAddress() && Number(bits) >= 96;
      return isMapped ? [address.toIPv4Address(), Number(bits) - 96] : [address, Number(bits)];
    });
  }

  get isEmpty(): boolean {
    return this.#networks.length === 0;
  }

  has(text: string): boolean {
    const address = this.isEmpty ? undefined : orNothing(() => ipaddr.process(text.replace(/%.*/, '')));
    return this.#networks.some(([network, bits]) => address?.kind() === network.kind() && address.match(network, bits));
  }
}

/** The proxies whose word on a client's address counts. */
export class TrustedProxies {
  readonly #list = new BlockList();
  readonly #none: boolean;

  constructor(entries: string[]) {
    this.#none = entries.length === 0;
    for (const [address = '', bits] of entries.map((entry) => entry.split('/'))) {
      if (bits === undefined) this.#list.addAddress(address, familyOf(address));
      else this.#list.addSubnet(address, Number(bits), familyOf(address));
    }
  }

  has(address: string): boolean {
    return !this.#none && this.#list.check(address, familyOf(address));
  }

  /**
   * The client behind `peer`. Each proxy appends whom it heard from to `X-Forwarded-For`, so the list is read from its
   * end up to the first hop that is not trusted: whatever stands before that, the client wrote itself.
   */
  clientOf(peer: string, headers: Record<string, string | string[] | undefined>): string {
    let client = unmapAddress(peer);
    if (!this.has(client)) return client;
    for (const hop of String(headers['x-forwarded-for'] ?? '')
      .split(',')
      .reverse()) {
      const address = hop.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');
      if (!isIP(address)) break;
      client = unmapAddress(address);
      if (!this.has(client)) break;
    }
    return client;
  }
}
