/** The way to a URL: straight or through a proxy, to one address, trusting the certificates that the user named. */
import { X509Certificate } from 'node:crypto';
import http, { type Agent, type ClientRequest } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import tls, { type PeerCertificate, type SecureContext } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { endpointOf } from '../../wire/directory.ts';
import { causeOf, Failure, isUnknownIssuer, orNothing, UsageError } from '../../runtime/errors.ts';
import type { NetworkOptions } from './options.ts';
import { firstToAnswer, proxiesFor } from './proxy.ts';

/** For requests that may follow one another on a connection, or for one that takes its connection over. */
export type Use = 'requests' | 'websocket';

export interface Route {
  /** The server's, which is not known behind a proxy. */
  address: string | undefined;
  /** The server's or the proxy's. */
  firstHopAddress: string;
  /** A pool of its own, which the caller must destroy. Only `signal` ends a tunnel that is still being opened. */
  newAgent(use: Use, signal?: AbortSignal): Agent;
  request(url: URL, options: RequestOptions): ClientRequest;
}

/** Where a certificate was refused for want of its issuer, the cause says what to do about it. */
export const withCaAdvice = (error: Error): Error =>
  isUnknownIssuer(error)
    ? new Failure(`${causeOf(error)}. To trust its issuer, give that certificate with --ca FILE`)
    : error;

export function agentThrough(
  proxy: URL,
  tunnels: boolean,
  options: http.AgentOptions & { signal?: AbortSignal },
): Agent {
  return tunnels ? new HttpsProxyAgent(proxy, options) : new HttpProxyAgent(proxy, options);
}

export function trusting(ca: string | Buffer): SecureContext {
  if (!orNothing(() => new X509Certificate(ca.toString()))) throw new UsageError('ca must hold certificates as PEM');
  // Node 20 cannot list those of NODE_EXTRA_CA_CERTS.
  const usual = (tls as Partial<typeof tls>).getCACertificates?.() ?? tls.rootCertificates;
  return tls.createSecureContext({ ca: [...usual, ca] });
}

function resolvingTo(address: string): LookupFunction {
  const family = isIP(address);
  return (_name, { all }, found) => process.nextTick(found, null, all ? [{ address, family }] : address, family);
}

/** `label` is what messages call the URL's server. */
export async function findRoute(url: URL, label: string, options: NetworkOptions): Promise<Route> {
  const { source, ca } = options;
  const proxies = proxiesFor(url, options);
  const trust = ca === undefined ? {} : { secureContext: trusting(ca) };
  const labelOf = (hop: URL): string => (hop === url ? label : `the proxy at ${hop.origin}`);
  const { url: firstHop, address } = await firstToAnswer(proxies.length > 0 ? proxies : [url], labelOf, options);
  const proxy = firstHop === url ? undefined : firstHop;
  const isSecure = url.protocol === 'https:';
  const socket = { ...trust, lookup: resolvingTo(address), localAddress: source, noDelay: true };

  const agentFor = (use: Use, signal: AbortSignal | undefined): Agent => {
    const pool = { ...socket, keepAlive: use === 'requests', ...(signal && { signal }) };
    if (!proxy) return new (isSecure ? https : http).Agent(pool);
    // Many proxies tunnel to port 443 only, so plain requests are handed to them to pass on.
    return agentThrough(proxy, isSecure || use === 'websocket', pool);
  };
  // In a proxy's tunnel, Node would check an address's certificate against `localhost`.
  const checkServerIdentity = (_: string, certificate: PeerCertificate): Error | undefined =>
    tls.checkServerIdentity(endpointOf(url.href).host, certificate);
  const newAgent = (use: Use, signal?: AbortSignal): Agent => {
    const agent = agentFor(use, signal);
    // A proxy's agent keeps its constructor's options for the proxy. And given with a request, a check of identity
    // makes Node close the connection afterwards, so that each ping would cost a handshake.
    Object.assign((agent as https.Agent).options, trust, { checkServerIdentity });
    return agent;
  };
  return {
    address: proxy ? undefined : address,
    firstHopAddress: address,
    newAgent,
    request: (target, requestOptions) => (isSecure ? https : http).request(target, requestOptions),
  };
}
