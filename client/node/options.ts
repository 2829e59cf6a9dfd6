import { isIP } from 'node:net';
import { MMG_PORT, type ByteOrder } from '../../wire/mmg.ts';
import { splitEndpoint, type Endpoint } from '../../runtime/address.ts';
import { orNothing, UsageError } from '../../runtime/errors.ts';
import { DEFAULT_TIMEOUT_MS } from '../measure/session.ts';
import type { Trace } from '../measure/trace.ts';

export type Progress =
  | { phase: 'latency'; latencyMs: number }
  | { phase: 'download' | 'upload'; fraction: number; bitsPerSecond: number; bytes: number };

export interface NetworkOptions {
  /** Use only IPv4, or only IPv6. */
  family?: 4 | 6 | undefined;
  /** The local address to connect from. */
  source?: string | undefined;
  /** For URLs and directories. Unset follows `https_proxy` and the like, as curl does, and empty means none. */
  proxy?: string | undefined;
  /** Certificates, as PEM, to trust beside the usual ones. */
  ca?: string | Buffer | undefined;
  /** How long the other side may be silent. Default 10. */
  timeoutSeconds?: number | undefined;
  /** Ends the call, which then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

export interface TestOptions extends NetworkOptions {
  /** For each direction, warm-up included. Unset means 10, and more if the line needs it. */
  durationSeconds?: number | undefined;
  /** Parallel connections. Unset means 4, and more if the path needs them. */
  streams?: number | undefined;
  /** Probes of the idle line, where the server offers STAMP. Default 200, which takes 2 s. 2,000 take 5 s. */
  lossProbes?: number | undefined;
  /** The server's STAMP port, where it is reached on another than it names, as through a forwarded port. */
  stampPort?: number | undefined;
  /** Also finds the path MTU, where the server offers STAMP. It needs Linux. */
  pathMtu?: boolean | undefined;
  /** The server's `byte_order`, for MMG. Default `big`. */
  byteOrder?: ByteOrder | undefined;
  /** An access token, for a URL whose server asks for one. */
  token?: string | undefined;
  /** If it throws, the test ends and rejects with that error. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Gets what the test recorded, once it has ended or failed. `estimate` gives the figures from that again. */
  onTrace?: ((trace: Trace) => void) | undefined;
}

/** A test over MMG. */
export interface MeasureOptions extends TestOptions {
  host: string;
  /** Default 49986. */
  port?: number | undefined;
}

/** A test over the page's routes. */
export interface UrlOptions extends TestOptions {
  /** The test page: `http(s)://[USER:PASSWORD@]HOST[:PORT][/PREFIX]`. */
  url: string;
}

export const DEFAULTS = { timeoutSeconds: DEFAULT_TIMEOUT_MS / 1000 };

export const RANGES = {
  port: { min: 1, max: 65535 },
  // A server may end a connection after three minutes.
  durationSeconds: { min: 0.1, max: 120 },
  streams: { min: 1, max: 64 },
  stampPort: { min: 1, max: 65535 },
  lossProbes: { min: 10, max: 20_000 },
  timeoutSeconds: { min: 0.1, max: 120 },
};

export function checkOptions(options: Partial<MeasureOptions>): void {
  for (const name of ['port', 'stampPort', 'durationSeconds', 'streams', 'lossProbes', 'timeoutSeconds'] as const) {
    const [value, { min, max }, whole] = [options[name], RANGES[name], !name.endsWith('Seconds')];
    if (value === undefined || (value >= min && value <= max && (!whole || Number.isInteger(value)))) continue;
    throw new UsageError(`${name} must be a ${whole ? 'whole ' : ''}number from ${min} to ${max}, not ${value}`);
  }
  if (![undefined, 'big', 'little'].includes(options.byteOrder))
    throw new UsageError('byteOrder must be big or little');
  const { family, source } = options;
  if (![undefined, 4, 6].includes(family)) throw new UsageError('family must be 4 or 6');
  if (source !== undefined && (isIP(source) === 0 || isIP(source) !== (family ?? isIP(source)))) {
    throw new UsageError(`source must be an ${family ? `IPv${family}` : 'IP'} address of this machine`);
  }
}

/** Its errors never repeat the text, which may hold a password. `what` is as in "the proxy". */
export function parseUrl(text: string, what: string): URL {
  const url = orNothing(() => new URL(text));
  if (!url || !['http:', 'https:'].includes(url.protocol)) {
    throw new UsageError(`${what} must be a URL that starts with http:// or https://`);
  }
  // A password with a bare slash in it would be read as a port and a path, and printed as such.
  const isMisread = `${url.pathname}${url.search}${url.hash}`.includes('@');
  if (isMisread || orNothing(() => decodeURIComponent(url.username + url.password)) === undefined) {
    throw new UsageError(`${what} has a URL in which @ / ? # or % must be percent-encoded, as in %40 for @`);
  }
  return url;
}

export function parseEndpoint(text: string): Endpoint {
  if (text.includes('@')) throw new UsageError('a user and a password need a URL that starts with http:// or https://');
  const given = splitEndpoint(text);
  if (!given) throw new UsageError(`${JSON.stringify(text)} is not HOST, HOST:PORT, [IPv6]:PORT or a URL`);
  const endpoint = { host: given.host, port: given.port ?? MMG_PORT };
  checkOptions(endpoint);
  return endpoint;
}
