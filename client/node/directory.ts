/** Reads a directory's list, and trusts none of it. */
import type { IncomingMessage } from 'node:http';
import { z } from 'zod';
import { SERVERS_PATH } from '../../wire/directory.ts';
import { entrySchema, type Entry } from '../../wire/directory-entry.ts';
import { causeOf, orNothing, UsageError } from '../../runtime/errors.ts';
import { formatSize, MIB } from '../../runtime/values.ts';
import { failedFor, SpeedTestError } from '../measure/errors.ts';
import { checkOptions, DEFAULTS, parseUrl, type NetworkOptions } from './options.ts';
import { findRoute, withCaAdvice } from './route.ts';

/** `timeoutSeconds` is for the whole list. */
export interface ListOptions extends NetworkOptions {
  /** Keeps only the servers in this country: two letters, as in ISO 3166-1. */
  country?: string | undefined;
}

/** Room for 10,000 entries with every field at its longest. */
const MAX_LIST_BYTES = 16 * MIB;
/** Bounds the work on a list of very many tiny items. */
const MAX_ENTRIES = 100_000;

/** Replaces what would command a terminal, or turn the direction of the line. */
const printable = (text: string): string => text.replace(/[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/gu, '\ufffd');

const tokenSchema = z.object({ token: z.string().regex(/^[\w-]{1,1024}$/) });
const listSchema = z.object({ servers: z.array(z.unknown()) });

function listUrlOf(directory: string): URL {
  const url = parseUrl(directory, 'the directory');
  if (!url.pathname.endsWith(SERVERS_PATH)) url.pathname = url.pathname.replace(/\/?$/, SERVERS_PATH);
  return url;
}

/** Names only the origin, since the rest of a URL may hold a secret. */
const fault = (url: URL, what: string): SpeedTestError =>
  new SpeedTestError('directory', `the directory at ${url.origin} ${what}`);

async function readBody(url: URL, options: NetworkOptions): Promise<string> {
  const route = await findRoute(url, `the directory at ${url.origin}`, options);
  const agent = route.newAgent('requests');
  const request = { agent, signal: options.signal, headers: { accept: 'application/json' } };
  const answered = new Promise<IncomingMessage>((resolve, reject) => {
    route
      .request(url, request)
      .on('response', resolve)
      .on('error', (error) => reject(withCaAdvice(error)))
      .end();
  });
  return answered.then((response) => readAnswer(url, response)).finally(() => agent.destroy());
}

async function readAnswer(url: URL, response: IncomingMessage): Promise<string> {
  if (response.statusCode !== 200) {
    response.destroy();
    const hint = response.headers.location
      ? 'Redirects are not followed: give the final URL'
      : 'Check the URL, or try later';
    throw fault(url, `answered with HTTP ${response.statusCode}. ${hint}`);
  }
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > MAX_LIST_BYTES) throw fault(url, `sent more than ${formatSize(MAX_LIST_BYTES)}. Check the URL`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function parseList(url: URL, body: string): Entry[] {
  let items: unknown[];
  try {
    items = listSchema.parse(
      JSON.parse(body, (_, value: unknown) => (typeof value === 'string' ? printable(value) : value)),
    ).servers;
  } catch {
    throw fault(url, 'did not send a list of servers. Check the URL');
  }
  if (items.length > MAX_ENTRIES) throw fault(url, `sent more than ${MAX_ENTRIES} entries. Check the URL`);
  // One bad entry must not hide the others.
  const entries = items.flatMap((item) => entrySchema.safeParse(item).data ?? []);
  if (items.length > 0 && entries.length === 0) throw fault(url, 'sent no valid entry. Check the URL');
  return entries;
}

/** Every failure but wrong usage and the caller's signal has the reason `directory`. */
async function ask(url: URL, what: string, options: NetworkOptions): Promise<string> {
  const { signal, timeoutSeconds = DEFAULTS.timeoutSeconds } = options;
  const deadline = AbortSignal.timeout(Math.ceil(timeoutSeconds * 1000));
  try {
    return await readBody(url, { ...options, signal: signal ? AbortSignal.any([signal, deadline]) : deadline });
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof UsageError) throw error;
    if (failedFor(error)) throw new SpeedTestError('directory', error.message);
    const cause = deadline.aborted ? `no ${what} within ${timeoutSeconds} s` : printable(causeOf(error));
    throw fault(url, `is unreachable: ${cause}`);
  }
}

/** The servers of the directory at this URL. Their text is safe to print. */
export async function listServers(directory: string, options: ListOptions = {}): Promise<Entry[]> {
  const { country } = options;
  checkOptions(options);
  if (country !== undefined && !/^[a-z]{2}$/i.test(country))
    throw new UsageError('country must be two letters, such as DE');
  const url = listUrlOf(directory);
  const entries = parseList(url, await ask(url, 'list', options));
  return entries.filter(({ location }) => !country || location?.country === country.toUpperCase());
}

/** An access token for the server with this id. */
export async function fetchToken(directory: string, id: string, options: NetworkOptions): Promise<string> {
  const url = listUrlOf(directory);
  url.pathname += `/${encodeURIComponent(id)}/token`;
  const body = await ask(url, 'token', options);
  const token = tokenSchema.safeParse(orNothing((): unknown => JSON.parse(body))).data?.token;
  if (token === undefined) throw fault(url, 'did not send an access token');
  return token;
}
