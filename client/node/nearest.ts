/** Chooses a directory's server by latency, and tests against it. */
import { sample } from '../../runtime/sample.ts';
import { MAX_CANDIDATES, pageUrlOf, type Entry } from '../../wire/directory.ts';
import { Api } from '../http/api.ts';
import { failedFor, SpeedTestError } from '../measure/errors.ts';
import { fetchToken, listServers, type ListOptions } from './directory.ts';
import { measure, type Reached, type Result } from './measure.ts';
import { echo } from './mmg/exchange.ts';
import { findTarget } from './mmg/target.ts';
import {
  checkOptions,
  DEFAULTS,
  type MeasureOptions,
  type NetworkOptions,
  type TestOptions,
  type UrlOptions,
} from './options.ts';
import { proxiesFor } from './proxy.ts';
import { withSite } from './site.ts';

export interface NearestOptions extends Omit<TestOptions, 'byteOrder'>, ListOptions {
  /** The directory's URL. */
  directory: string;
  /** Leaves out the servers that have no test page, and so cannot store a result. */
  needsPage?: boolean | undefined;
  /** Called before each server's test. */
  onServer?: ((entry: Entry) => void) | undefined;
}

export interface NearestResult extends Result {
  server: Result['server'] & { name: string };
}

/** With the next two and `MAX_CANDIDATES`, this keeps the choice within 48 s. */
const PARALLEL_PROBES = 16;
const ECHOES = 3;
/** For all the echoes of one way to a server. */
const PROBE_TIMEOUT_S = 6;
/** Each attempt may take as long as a whole test. */
const MAX_ATTEMPTS = 5;

type Way = Pick<MeasureOptions, 'host' | 'port' | 'byteOrder'> | { url: string };

interface Candidate {
  entry: Entry;
  way: Way;
  roundTripMs: number;
}

/** MMG comes first, since it passes no HTTP proxy on the server's side. It cannot pass ours either. */
function waysTo(entry: Entry, options: NetworkOptions): Way[] {
  const [{ host, ports, byteOrder }, url] = [entry, pageUrlOf(entry)];
  const mmg = ports.mmg === undefined ? [] : [{ host, port: ports.mmg, byteOrder }];
  if (url === undefined || !URL.canParse(url)) return mmg;
  return proxiesFor(new URL(url), options).length > 0 ? [{ url }, ...mmg] : [...mmg, { url }];
}

/** The best of a few, since other probes and a cold path only ever add delay. */
async function bestOf(ping: () => Promise<number>): Promise<number> {
  let bestMs = Infinity;
  for (let count = 0; count < ECHOES; count++) bestMs = Math.min(bestMs, await ping());
  return bestMs;
}

async function roundTripOf(way: Way, options: NetworkOptions): Promise<number> {
  const seconds = Math.min(PROBE_TIMEOUT_S, ECHOES * (options.timeoutSeconds ?? DEFAULTS.timeoutSeconds));
  const deadline = AbortSignal.timeout(Math.ceil(seconds * 1000));
  const signal = options.signal ? AbortSignal.any([options.signal, deadline]) : deadline;
  const bounded = { ...options, signal };
  try {
    if ('url' in way) return await withSite(way.url, bounded, ({ web }) => bestOf(() => new Api(web).knock(signal)));
    const target = await findTarget({ ...bounded, ...way });
    return await bestOf(async () => (await echo(target)).roundTripMs);
  } catch (error) {
    if (!deadline.aborted) throw error;
    throw new SpeedTestError('unreachable', `${'url' in way ? way.url : way.host} gave no answer in ${seconds} s`);
  }
}

/** Those that answer, nearest first. */
async function rank(
  entries: Entry[],
  options: NetworkOptions,
  onError: (error: unknown) => void,
): Promise<Candidate[]> {
  const waiting = entries.values();
  const answered: Candidate[] = [];
  const probeInTurn = async (): Promise<void> => {
    for (const entry of waiting) {
      for (const way of waysTo(entry, options)) {
        const roundTripMs = await roundTripOf(way, options).catch(onError);
        if (roundTripMs === undefined) continue;
        answered.push({ entry, way, roundTripMs });
        break;
      }
    }
  };
  await Promise.all(Array.from({ length: PARALLEL_PROBES }, probeInTurn));
  return answered.sort((a, b) => a.roundTripMs - b.roundTripMs);
}

type Measure<T> = (options: MeasureOptions | UrlOptions) => Promise<T>;

/** A listed server's test page, with a fresh token if it asks for one: what `share` needs. */
export async function pageOf(entry: Entry, options: NearestOptions): Promise<Pick<UrlOptions, 'url' | 'token'>> {
  const url = pageUrlOf(entry);
  if (url === undefined) throw new SpeedTestError('no_server', `${entry.name} has no test page`);
  if (!entry.tokenRequired) return { url, token: undefined };
  return { url, token: options.token ?? (await fetchToken(options.directory, entry.id, options)) };
}

async function measureCandidate<T>({ entry, way }: Candidate, options: NearestOptions, test: Measure<T>): Promise<T> {
  const target = 'url' in way ? await pageOf(entry, options) : way;
  options.onServer?.(entry);
  return test({ ...options, ...target });
}

/** Tests against the listed server with the lowest latency, or the next if that one is full or fails. */
export async function onNearest<T extends Reached>(
  options: NearestOptions,
  test: Measure<T>,
): Promise<T & { server: { name: string } }> {
  checkOptions(options);
  const isUsable = (entry: Entry): boolean => waysTo(entry, options).some((way) => !options.needsPage || 'url' in way);
  const entries = (await listServers(options.directory, options)).filter(isUsable);
  if (entries.length === 0) {
    const what = options.needsPage ? 'with a test page to store the result on' : 'to test against';
    const where = options.country ? ` in ${options.country.toUpperCase()}` : '';
    throw new SpeedTestError('no_server', `the directory lists no server ${what}${where}`);
  }
  const failures: SpeedTestError[] = [];
  const noteFailure = (error: unknown): void => {
    options.signal?.throwIfAborted();
    if (!failedFor(error)) throw error;
    failures.push(error);
  };
  const chosen = sample(entries, MAX_CANDIDATES);
  for (const candidate of (await rank(chosen, options, noteFailure)).slice(0, MAX_ATTEMPTS)) {
    const result = await measureCandidate(candidate, options, test).catch(noteFailure);
    if (result) return { ...result, server: { name: candidate.entry.name, ...result.server } };
  }
  const tried = `${chosen.length} tried, of ${entries.length} listed`;
  const { message, partial } = failures.at(-1) ?? {};
  throw new SpeedTestError('no_server', `no server gave a result (${tried}). The last: ${message}`, partial);
}

export const measureNearest = (options: NearestOptions): Promise<NearestResult> => onNearest(options, measure);
