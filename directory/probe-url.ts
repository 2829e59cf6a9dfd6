/** Tests a server the way that a browser comes to it: by name, through whatever proxy answers for that name. */
import { get as getHttp, type IncomingMessage } from 'node:http';
import { get as getHttps } from 'node:https';
import { isIP, type Socket } from 'node:net';
import { TLSSocket, type SecureContext } from 'node:tls';
import { PROBE_DOWNLOAD_PATH, readProbeDownload } from '../client/node/probe-download.ts';
import type { Findings } from '../client/node/probe.ts';
import { withCaAdvice } from '../client/node/route.ts';
import { endpointOf } from '../wire/directory.ts';
import { causeOf, Failure } from '../runtime/errors.ts';
import { URL_TIMEOUT_MS } from './limits.ts';

export interface UrlProbe {
  address: string;
  page: string;
  /** Unset means the usual authorities. */
  trust: SecureContext | undefined;
  /** Lets a certificate pass that is for another name, or from another authority: some clients may know better. */
  isLenient: boolean;
  signal: AbortSignal;
}

/** Throws for a certificate that nobody can accept, and names the fault of one that only some can. */
function judgeCertificate(socket: Socket): string | undefined {
  if (!(socket instanceof TLSSocket) || socket.authorized) return undefined;
  const { valid_from: from, valid_to: to } = socket.getPeerCertificate();
  if (Date.parse(to) < Date.now()) throw new Error(`its certificate has expired, on ${new Date(to).toISOString()}`);
  if (Date.parse(from) > Date.now())
    throw new Error(`its certificate is not valid before ${new Date(from).toISOString()}`);
  return String(socket.authorizationError);
}

function request({ address, trust, isLenient }: UrlProbe, url: URL, signal: AbortSignal): Promise<IncomingMessage> {
  const name = endpointOf(url.href).host;
  const options = {
    hostname: address,
    headers: { host: url.host },
    // The certificate must be good for this name, or without one for the address.
    servername: isIP(name) ? '' : name,
    secureContext: trust,
    rejectUnauthorized: !isLenient,
    agent: false,
    signal,
  };
  const get = url.protocol === 'https:' ? getHttps : getHttp;
  return new Promise((resolve, reject) => get(url, options, resolve).on('error', reject));
}

/** Downloads 1 KiB from `address` and from nowhere else: a redirect is a failure. */
export async function probeUrl(
  probe: UrlProbe,
): Promise<{ findings: Findings; certificateFault?: string | undefined } | 'full'> {
  const { page, signal: stop } = probe;
  const deadline = AbortSignal.timeout(URL_TIMEOUT_MS);
  let response: IncomingMessage | undefined;
  try {
    response = await request(probe, new URL(PROBE_DOWNLOAD_PATH, page), AbortSignal.any([stop, deadline]));
    const certificateFault = judgeCertificate(response.socket);
    const findings = await readProbeDownload(response);
    if (findings === 'full') return findings;
    if (findings !== 'not_ours') return { findings, certificateFault };
    const { statusCode } = response;
    throw new Error(statusCode === 200 ? 'it is not a Speedfleet server' : `it answered HTTP ${statusCode}`);
  } catch (cause) {
    throw new Failure(`${page}: ${deadline.aborted ? 'no answer in time' : causeOf(withCaAdvice(cause as Error))}`, {
      cause,
    });
  } finally {
    response?.destroy();
  }
}
