/** Clients' addresses: what is kept of them, and the keys by which a network finds them. */
import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { splitEndpoint } from '../runtime/address.ts';

export const ADDRESS_POLICIES = ['full', 'network', 'none'] as const;
export type AddressPolicy = (typeof ADDRESS_POLICIES)[number];

/** An address is the network that holds only itself. */
export interface Network {
  /** Its first address: 4 or 16. */
  bytes: number[];
  bits: number;
}

/** What `network` keeps of an address. */
const keptBits = ({ bytes }: Network): number => (bytes.length === 4 ? 24 : 48);

/** The bits of each byte that lie beyond the prefix. */
const hostMask = (at: number, bits: number): number => 0xff >> Math.min(8, Math.max(0, bits - 8 * at));

export const widened = ({ bytes }: Network, bits: number): Network => ({
  bytes: bytes.map((byte, at) => byte & ~hostMask(at, bits)),
  bits,
});

/** In any spelling, also as a log has it: in brackets, or with a port or a zone. */
export function parseNetwork(typed: string): Network | undefined {
  const [, endpoint = '', prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(typed.trim()) ?? [];
  const host = splitEndpoint(endpoint)?.host.replace(/%.*/, '') ?? '';
  if (!isIP(host)) return undefined;
  const written = ipaddr.parse(host).toByteArray();
  const writtenBits = prefix === undefined ? 8 * written.length : Number(prefix);
  const bytes = writtenBits < 96 ? written : ipaddr.process(host).toByteArray();
  const bits = writtenBits - 8 * (written.length - bytes.length);
  return bits > 8 * bytes.length ? undefined : widened({ bytes, bits }, bits);
}

export const isAddress = ({ bytes, bits }: Network): boolean => bits === 8 * bytes.length;

export const formatNetwork = (network: Network): string =>
  `${ipaddr.fromByteArray(network.bytes).toString()}${isAddress(network) ? '' : `/${network.bits}`}`;

export function keptOf(address: string, policy: AddressPolicy): string | null {
  const parsed = policy === 'none' ? undefined : parseNetwork(address);
  return parsed ? formatNetwork(policy === 'full' ? parsed : widened(parsed, keptBits(parsed))) : null;
}

/** The family, and then the prefix in hexadecimal. So keys sort as addresses do, and a network's key begins theirs. */
export const keyOfNetwork = ({ bytes, bits }: Network): string =>
  `${bytes.length === 4 ? 4 : 6}${Buffer.from(bytes)
    .toString('hex')
    .slice(0, bits / 4)}`;

/** The lengths of the keys of a /24 and a /48. */
export const KEPT_KEY_LENGTH = { 4: 7, 6: 13 };

export function networkOfKey(key: string): Network {
  const digits = key.slice(1);
  return { bytes: [...Buffer.from(digits.padEnd(key.startsWith('4') ? 8 : 32, '0'), 'hex')], bits: 4 * digits.length };
}

/** The keys of all that `network` overlaps: from `first` to `last`, and `kept`, which is the /24 or /48 at its start. */
export function keysWithin(network: Network): { kept: string; first: string; last: string } {
  const whole = 8 * network.bytes.length;
  return {
    kept: keyOfNetwork(widened(network, keptBits(network))),
    first: keyOfNetwork({ bytes: network.bytes, bits: whole }),
    last: keyOfNetwork({ bytes: network.bytes.map((byte, at) => byte | hostMask(at, network.bits)), bits: whole }),
  };
}

/** Whether more than one subscriber may have it. One who has IPv6 has at least a /64. */
export const isShared = ({ bytes, bits }: Network): boolean => bits < (bytes.length === 4 ? 32 : 64);
