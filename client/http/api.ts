/** The page's routes as plain requests. Any answer but the expected one becomes a `SpeedTestError`. */
import { causeOf } from '../../runtime/errors.ts';
import type { Labels } from '../../wire/labels.ts';
import { loadReportReader, type LoadMark } from '../../wire/load.ts';
import { TOKEN_PARAMETER, type Info } from '../../wire/page-api.ts';
import { ID_PATTERN, type StoringRoute } from '../../wire/results.ts';
import { failedFor, SpeedTestError, type FailureReason, type Rejection } from '../measure/errors.ts';
import type { Listener, Mark } from '../measure/transport.ts';
import type { Ask, Reply, Web } from './web.ts';
import { roundWait } from '../round-wait.ts';

/** An upload's receipt takes up to 64 KiB. */
const MAX_JSON_CHARACTERS = 256 * 1024;

const REFUSALS = new Map([
  ['max_sockets_per_client', 'has too many connections from your address'],
  ['daily_bytes', 'has used up its traffic for today'],
  ['client_daily_tests', 'has run as many tests for your address as it allows in a day'],
  ['client_daily_bytes', 'has given your address all its traffic for today'],
  ['admit_below_mbps', 'is full: other tests are using its bandwidth'],
  ['stopping', 'is stopping'],
]);

interface Receipt {
  bytes: number;
  marks: Mark[];
  replica: string;
  loads: LoadMark[];
}

export class TooLarge extends SpeedTestError {
  constructor() {
    super('rejected', 'a proxy rejects even small uploads (HTTP 413). Its owner can raise its limit on body size');
  }
}

/** The server answered, and stored nothing. */
export class NotStored extends SpeedTestError {
  /** The same submission would be refused again, however long its sender waits. */
  readonly isFinal: boolean;

  constructor({ reason, message, rejection }: SpeedTestError, isFinal: boolean) {
    super(reason, message, undefined, rejection);
    this.isFinal = isFinal;
  }
}

const MISSING_ROUTES: Record<StoringRoute, string> = {
  results: 'stores no results: its owner has not set results_database',
  'results/late': 'stores no late results: it is of an earlier release, or has no results_database',
  outages: 'stores no outages: it is of an earlier release, or has no results_database',
};

const altered = (what: string): SpeedTestError =>
  new SpeedTestError('altered', `a proxy or a cache ${what}, so any speed would be wrong. Reach the server directly`);

const describeWait = (seconds: number): string => (seconds > 1 ? `${roundWait(seconds).join(' ')}s` : 'a moment');

const rejectionOf = (reply: Reply): Rejection => ({
  status: reply.status,
  refusal: reply.header('x-speedfleet-refusal'),
  retryAfterSeconds: Number(reply.header('retry-after')) || undefined,
});

function explain({ status, refusal, retryAfterSeconds = 0 }: Rejection): [FailureReason, string] {
  if (status === 401 && refusal)
    return ['unauthorized', 'needs a fresh link from its directory, or the access token in one'];
  if (status === 401) return ['unauthorized', 'needs a user and a password, or other ones (HTTP 401)'];
  if (status === 407) return ['unauthorized', 'is behind a proxy that needs a user and a password (HTTP 407)'];
  if (status === 403 && refusal) return ['rejected', 'does not allow tests from your address'];
  if (refusal && (status === 503 || status === 429)) {
    return ['full', `${REFUSALS.get(refusal) ?? 'is full'}. Try again in ${describeWait(retryAfterSeconds)}`];
  }
  if (status === 404) return ['not_ours', 'has no Speedfleet server at this path (HTTP 404). Check the URL'];
  if (status >= 300 && status < 400) return ['rejected', `redirects elsewhere (HTTP ${status}). Give the final URL`];
  return ['rejected', `answered with HTTP ${status}, or a proxy did. Try again later`];
}

const isMark = (mark: unknown): boolean => Array.isArray(mark) && mark.length === 2 && mark.every(Number.isFinite);

export class Api {
  readonly #web: Web;
  readonly #token: string | undefined;

  constructor(web: Web, token?: string) {
    this.#web = web;
    this.#token = token;
  }

  /** No two requests share a URL, which keeps caches out and names each one's timing entry. */
  pathOf(route: string, query: Record<string, string> = {}): string {
    // Not in a header: a WebSocket has none, and a proxy's login may need that one.
    const token = this.#token !== undefined && { [TOKEN_PARAMETER]: this.#token };
    const r = Math.random().toString(36).slice(2);
    return `api/${route}?${new URLSearchParams({ ...query, ...token, r }).toString()}`;
  }

  async info(signal: AbortSignal): Promise<Info> {
    const info = await this.#json<Info>(await this.#request('info', { signal, isProbe: true }), signal);
    if (!info?.ports) throw this.#fault('not_ours', 'is not a Speedfleet server, or a proxy answered in its place');
    return info as Info;
  }

  ping(signal: AbortSignal): Promise<number> {
    return this.#time('ping', signal);
  }

  /** A ping that needs no token. */
  knock(signal: AbortSignal): Promise<number> {
    return this.#time('download', signal, { bytes: '0' });
  }

  async download(bytes: number, listener: Listener, signal: AbortSignal): Promise<void> {
    const reply = await this.#request('download', { signal }, { bytes: String(bytes), stamps: '1' });
    if (reply.header('x-speedfleet-bytes') !== String(bytes)) throw altered('answered in place of the server');
    const encoding = reply.header('content-encoding') ?? 'identity';
    // The payload repeats. That is out of reach for gzip's 32 KiB window, but not for those of Brotli and Zstandard.
    if (encoding === 'gzip' || encoding === 'deflate') listener.warn('compressed');
    else if (encoding !== 'identity') throw altered('compresses the download');

    const readReports = loadReportReader((replica, mark) => listener.onLoad(replica, mark));
    let received = 0;
    const reading = reply.read((chunk) => {
      if ((received += chunk.length) > bytes) throw altered('changed the size of the download');
      readReports(chunk);
      listener.onBytes(chunk.length);
    });
    await this.#overNetwork(reading, signal, 'interrupted', 'ended a download midway');
    if (received !== bytes) throw altered('changed the size of the download');
  }

  /** Gives the server's marks of when the bytes arrived. */
  async upload(bodyBytes: number, listener: Listener, signal: AbortSignal): Promise<Mark[]> {
    const receipt = await this.#json<Receipt>(await this.#request('upload', { signal, bodyBytes }), signal);
    const { bytes, marks, replica, loads = [] } = receipt ?? {};
    if (bytes !== bodyBytes || !Array.isArray(marks) || marks.length === 0 || !marks.every(isMark)) {
      throw altered('changed the upload');
    }
    if (replica) for (const mark of loads) listener.onLoad(replica, mark);
    return marks;
  }

  /** Gives the id of what was stored. */
  async store(result: object, labels: Labels, signal: AbortSignal, route: StoringRoute = 'results'): Promise<string> {
    const { reference, subscriber, plan } = labels;
    const sending = this.#web.request({
      path: this.pathOf(route),
      json: JSON.stringify({ ...result, reference, subscriber, plan }),
      signal,
    });
    const reply = await this.#overNetwork(sending, signal, 'unreachable', 'is unreachable');
    const { id, error, code } = (await this.#json<Record<string, unknown>>(reply, signal)) ?? {};
    if (reply.status === 201 && typeof id === 'string' && new RegExp(`^${ID_PATTERN}$`).test(id)) return id;
    if (reply.status === 404) {
      // A proxy answers so too while it has no server, and that passes.
      await this.info(signal);
      throw new NotStored(this.#fault('rejected', MISSING_ROUTES[route]), true);
    }
    const rejection = rejectionOf(reply);
    if (typeof error !== 'string') throw new NotStored(this.#fault(...explain(rejection), rejection), false);
    // It may end up in a terminal.
    const fault = this.#fault('rejected', `says: ${error.replace(/[^ -~]/g, '?').slice(0, 200)}`, rejection);
    const isFinal = rejection.retryAfterSeconds === undefined && (code === 'invalid' || code === 'too_large');
    throw new NotStored(fault, isFinal);
  }

  async #time(route: string, signal: AbortSignal, query = {}): Promise<number> {
    const reply = await this.#request(route, { signal, isProbe: true }, query);
    await this.#json(reply, signal);
    return reply.roundTripMs();
  }

  #fault(reason: FailureReason, what: string, rejection?: Rejection): SpeedTestError {
    return new SpeedTestError(reason, `${this.#web.label} ${what}`, undefined, rejection);
  }

  async #overNetwork<T>(step: Promise<T>, signal: AbortSignal, reason: FailureReason, what: string): Promise<T> {
    try {
      return await step;
    } catch (error) {
      signal.throwIfAborted();
      throw failedFor(error) ? error : this.#fault(reason, `${what}: ${causeOf(error)}`);
    }
  }

  async #request(route: string, ask: Omit<Ask, 'path'>, query = {}): Promise<Reply> {
    const sending = this.#web.request({ ...ask, path: this.pathOf(route, query) });
    const reply = await this.#overNetwork(sending, ask.signal, 'unreachable', 'is unreachable');
    if (reply.status === 413) throw new TooLarge();
    if (reply.status !== 200) {
      const rejection = rejectionOf(reply);
      throw this.#fault(...explain(rejection), rejection);
    }
    if (Number(reply.header('age')) > 0) throw altered('answered in place of the server');
    return reply;
  }

  async #json<T>(reply: Reply, signal: AbortSignal): Promise<Partial<T> | null> {
    const decoder = new TextDecoder();
    let text = '';
    const reading = reply.read((chunk) => {
      text += decoder.decode(chunk, { stream: true });
      if (text.length > MAX_JSON_CHARACTERS) throw this.#fault('not_ours', 'is not a Speedfleet server. Check the URL');
    });
    await this.#overNetwork(reading, signal, 'unreachable', 'is unreachable');
    try {
      return JSON.parse(text) as Partial<T> | null;
    } catch {
      return null;
    }
  }
}
