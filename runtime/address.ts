import { isIPv4, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';

export interface Endpoint {
  host: string;
  port: number;
}

/** A host as it stands in a URL or before a port. */
export function formatHost(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return `${formatHost(host)}:${port}`;
}

/** Reads `host`, `host:port`, `[v6]:port` or a bare IPv6 address. The port's range is for the caller to check. */
export function splitEndpoint(text: string): { host: string; port: number | undefined } | undefined {
  if (isIPv6(text)) return { host: text, port: undefined };
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([^\s\0:/[\]]+))(?::(\d+))?$/.exec(text) ?? [];
  const host = bracketed !== undefined && isIPv6(bracketed) ? bracketed : plain;
  return host === undefined ? undefined : { host, port: port === undefined ? undefined : Number(port) };
}

/** A dual-stack socket reports an IPv4 peer as `::ffff:a.b.c.d`. */
export function unmapAddress(address: string): string {
  return address.startsWith('::ffff:') && isIPv4(address.slice(7)) ? address.slice(7) : address;
}

/** Those of the interfaces that are up, without IPv6's link-local ones. */
export function hostAddresses(): string[] {
  return Object.values(networkInterfaces())
    .flatMap((each) => each ?? [])
    .filter(({ address }) => !address.startsWith('fe80:'))
    .map(({ address }) => address);
}
