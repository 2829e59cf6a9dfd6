import { once } from 'node:events';
import type { SecureContext } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { failedFor } from '../client/measure/errors.ts';
import { probe, type Findings } from '../client/node/probe.ts';
import { endpointOf, pageUrlOf, type ListedPorts, type Listing } from '../wire/directory.ts';
import { causeOf } from '../runtime/errors.ts';
import { mayDial } from './address-policy.ts';
import { CHECK_TIMEOUT_MS, MAX_ADDRESSES_TRIED } from './limits.ts';
import { probeUrl } from './probe-url.ts';
import { resolveHost } from './resolve.ts';

export type HostedListing = Listing & { host: string };
export const CHECK_RESULTS = ['ok', 'full', 'failed', 'private_address'] as const;
export type Verdict =
  | { result: 'ok'; findings: Findings; certificateFault?: string | undefined }
  | { result: Exclude<(typeof CHECK_RESULTS)[number], 'ok'>; cause: string };

/** Never rejects. */
export type Check = (listing: HostedListing) => Promise<Verdict>;

export interface CheckOptions {
  allowPrivate: boolean;
  trust?: SecureContext | undefined;
  signal: AbortSignal;
  resolve?: (host: string) => Promise<string[]>;
}

/** One host of a listing, and how to test an address of it. */
interface Way {
  host: string;
  test(address: string): Promise<Verdict>;
}

function waysOf(listing: HostedListing, { signal, trust }: CheckOptions): Way[] {
  // A port with TLS is tested as a browser comes to it too, since only then does its certificate show.
  const [{ host }, url] = [listing, listing.tls ? pageUrlOf(listing) : listing.url];
  const atPorts = (ports: ListedPorts): Way => ({
    host,
    test: async (address) => ({ result: 'ok', findings: await probe(address, { ...listing, ports }, signal) }),
  });
  if (url === undefined) return [atPorts(listing.ports)];
  const endpoint = endpointOf(url);
  const atUrl: Way = {
    host: endpoint.host,
    async test(address) {
      const outcome = await probeUrl({ address, page: url, trust, isLenient: listing.url === undefined, signal });
      if (outcome !== 'full') return { result: 'ok', ...outcome };
      return { result: 'full', cause: `${url} refused the test: it is full or over a quota` };
    },
  };
  // A proxy's port answers only to its name, so the URL's test stands for it.
  const { http, ...others } = listing.ports;
  const isProxyPort = isDeepStrictEqual(endpoint, { host, port: http, tls: listing.tls ?? false });
  const ports = isProxyPort ? others : listing.ports;
  return Object.keys(ports).length > 0 ? [atPorts(ports), atUrl] : [atUrl];
}

async function testInTurn(way: Way, addresses: string[], signal: AbortSignal): Promise<Verdict> {
  let verdict: Verdict = { result: 'failed', cause: 'the name has no address' };
  for (const address of addresses.slice(0, MAX_ADDRESSES_TRIED)) {
    signal.throwIfAborted();
    try {
      return await way.test(address);
    } catch (error) {
      if (failedFor(error, 'full')) return { result: 'full', cause: error.message };
      verdict = { result: 'failed', cause: causeOf(error) };
    }
  }
  return verdict;
}

/** Each name is resolved once and the probes are given an IP, so a second answer from DNS cannot steer them. */
async function resolveAndProbe(listing: HostedListing, options: CheckOptions): Promise<Verdict> {
  const { allowPrivate, signal, resolve = (host) => resolveHost(host, allowPrivate) } = options;
  const ways = await Promise.all(
    waysOf(listing, options).map(async (way) => ({ way, addresses: await resolve(way.host) })),
  );
  const barred = ways.find(({ addresses }) => !addresses.every((address) => mayDial(address, allowPrivate)));
  if (barred) {
    const cause = allowPrivate
      ? 'is not the address of one host'
      : 'is not a public address, and the directory runs without --allow-private';
    return { result: 'private_address', cause: `${barred.way.host} ${cause}` };
  }
  const findings: Findings = {};
  let certificateFault: string | undefined;
  for (const { way, addresses } of ways) {
    const verdict = await testInTurn(way, addresses, signal);
    if (verdict.result !== 'ok') return verdict;
    Object.assign(findings, verdict.findings);
    certificateFault ??= verdict.certificateFault;
  }
  return { result: 'ok', findings, ...(certificateFault && { certificateFault }) };
}

/** Tests a server for real, within `CHECK_TIMEOUT_MS`. */
export async function checkServer(listing: HostedListing, options: CheckOptions): Promise<Verdict> {
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), CHECK_TIMEOUT_MS);
  const abort = (): void => deadline.abort();
  options.signal.addEventListener('abort', abort);
  // A look-up cannot be cancelled, only left behind.
  const late = once(deadline.signal, 'abort').then((): Verdict => ({
    result: 'failed',
    cause: `no result within ${CHECK_TIMEOUT_MS / 1000} s`,
  }));
  try {
    return await Promise.race([late, resolveAndProbe(listing, { ...options, signal: deadline.signal })]);
  } catch (error) {
    return { result: 'failed', cause: causeOf(error) };
  } finally {
    clearTimeout(timer);
    options.signal.removeEventListener('abort', abort);
  }
}
