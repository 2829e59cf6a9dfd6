/** The directory's API, as both of its sides see it. docs/reference/directory.md describes it. */
import { formatEndpoint, type Endpoint } from '../runtime/address.ts';
import type { Entry, Listing, Location } from './directory-entry.ts';

export type { Entry, Listing, Location };

/** The protocols that measure a rate, all over TCP. A server needs one, and a directory tests each. */
export const TEST_PROTOCOLS = ['mmg', 'http', 'iperf3'] as const;
export type TestProtocol = (typeof TEST_PROTOCOLS)[number];

/** The protocols that an entry may have a port for. */
export const LISTED_PROTOCOLS = [...TEST_PROTOCOLS, 'stamp'] as const;
export type ListedProtocol = (typeof LISTED_PROTOCOLS)[number];
export type ListedPorts = Partial<Record<ListedProtocol, number>>;

export const SERVERS_PATH = '/v1/servers';
export const TTL_SECONDS = { min: 10, max: 48 * 3600, default: 3600 };
/** Of a list, how many servers a client tries. So a list cannot turn it into a port scanner. */
export const MAX_CANDIDATES = 64;
/** Of a name or a city, in characters. */
export const MAX_NAME_LENGTH = 100;
/** No control characters, and none that turn the direction of the text around them. */
export const NAME_PATTERN = '^[^\\x00-\\x1f\\x7f-\\x9f\u2028-\u202e\u2066-\u2069]+$';

/** Room for the longest DNS name, and a path. */
export const MAX_URL_LENGTH = 512;

export const HOST_PATTERN = '^[0-9A-Za-z:][-0-9A-Za-z.:]{0,252}$';

/** Where HTTP clients go, with a slash at the end. Unset if the server has no HTTP. */
export function pageUrlOf({
  host,
  ports,
  tls,
  url,
}: Pick<Entry, 'host' | 'ports' | 'tls' | 'url'>): string | undefined {
  if (url !== undefined || ports.http === undefined) return url;
  return `${tls ? 'https' : 'http'}://${formatEndpoint({ host, port: ports.http })}/`;
}

export function endpointOf(url: string): Endpoint & { tls: boolean } {
  const { protocol, hostname, port } = new URL(url);
  const tls = protocol === 'https:';
  return { host: hostname.replace(/^\[(.*)\]$/, '$1'), port: Number(port || (tls ? 443 : 80)), tls };
}

/** The body of `PUT /v1/servers/{id}`. */
export interface RegistrationRequest extends Listing {
  ttlSeconds?: number | undefined;
}

/** The answer to a `PUT`. The time is given as a span too, so that clocks need not agree. */
export interface Receipt extends Entry {
  ttlSeconds: number;
}

/** Each refusal's `code`, and what it tells a server's owner. */
export const REFUSALS = {
  invalid: 'it does not accept the name, host, ports, URL or location',
  unauthorized: 'it does not know the token',
  forbidden: 'the entry or the host belongs to someone else',
  private_address: 'it does not list private addresses',
  test_failed: "its test of the server failed: check that the server's ports are open from outside",
  rate_limited: 'too many calls',
  full: 'it has no room for more entries',
  storage: 'it cannot write its database',
};
export type RefusalCode = keyof typeof REFUSALS;

/** The body of every answer that is not a success. */
export interface Problem {
  code: RefusalCode | 'not_found';
  error: string;
}
