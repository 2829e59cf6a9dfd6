/** Registering and withdrawing, with either kind of directory. */
import type { Agent } from 'node:http';
import { isIP } from 'node:net';
import {
  REFUSALS,
  SERVERS_PATH,
  TTL_SECONDS,
  type Listing,
  type Problem,
  type Receipt,
  type RefusalCode,
  type RegistrationRequest,
} from '../directory.ts';
import { RegistrationError } from './errors.ts';
import { call, type Answer } from './http-call.ts';
import { fillTemplate, isTemplate, TEMPLATE_TTL_SECONDS, type TemplateDetails } from './template.ts';

export interface Directory {
  /** A template, or the base of a Speedfleet directory. */
  url: string;
  token?: string | undefined;
  code1?: string | undefined;
  code2?: string | undefined;
  ttlSeconds?: number | undefined;
  /** Where to call from, since a directory lists the caller's address. */
  localAddress?: string | undefined;
  /** Makes the agent for one call, if it should not go straight. */
  agentFor?: ((url: URL, signal: AbortSignal) => Promise<Agent | undefined>) | undefined;
  timeoutMs?: number;
}

export interface Announcement {
  id: string;
  listing: Listing;
  details?: TemplateDetails | undefined;
}

export interface Grant {
  ttlMs: number;
  renewInMs: number;
}

/** The longest that any entry of ours can stay listed. */
export const MAX_TTL_MS = TTL_SECONDS.max * 1000;

const URL_HINT =
  ', and that its URL answers with a valid certificate. A directory that predates URLs fails behind most proxies';

function check({ status, json, retryAfterMs }: Answer, hasUrl: boolean): void {
  if (status >= 200 && status < 300) return;
  if (status < 400)
    throw new RegistrationError('BadAnswer', `the directory answered HTTP ${status}; redirects are not followed`);
  const code = String((json as Partial<Problem> | null | undefined)?.code);
  const why = Object.hasOwn(REFUSALS, code) ? `: ${REFUSALS[code as RefusalCode]}` : '';
  const hint = hasUrl && code === 'test_failed' ? URL_HINT : '';
  const broken = status >= 500 && why === '';
  throw new RegistrationError(
    broken ? 'DirectoryUnreachable' : 'DirectoryRefused',
    `the directory answered HTTP ${status}${why}${hint}`,
    {
      mayBeListed: broken,
      retryAfterMs,
      refusal: code,
    },
  );
}

async function send(
  directory: Directory,
  url: URL,
  method: string,
  signal: AbortSignal,
  body?: RegistrationRequest,
): Promise<unknown> {
  const { localAddress, timeoutMs: timeout } = directory;
  const token = method === 'GET' ? undefined : directory.token;
  if (token && !/^[\x21-\x7e]+$/.test(token))
    throw new RegistrationError('BadToken', 'the token must be printable ASCII without spaces');
  const headers = {
    ...(token && { Authorization: `Bearer ${token}` }),
    ...(body && { 'Content-Type': 'application/json' }),
  };
  const from = localAddress ? { localAddress, family: isIP(localAddress) } : {};
  const answer = await call(
    url,
    { method, headers, signal, timeout, agent: await directory.agentFor?.(url, signal), ...from },
    body && JSON.stringify(body),
  );
  check(answer, body?.url !== undefined);
  return answer.json;
}

async function sendTemplate(
  directory: Directory,
  { listing, details = {} }: Announcement,
  ttlMs: number,
  signal: AbortSignal,
): Promise<void> {
  const url = fillTemplate(directory.url, listing, details, { ...directory, expires: new Date(Date.now() + ttlMs) });
  if (!URL.canParse(url)) throw new RegistrationError('DirectoryUnreachable', 'the template gives no valid URL');
  await send(directory, new URL(url), 'GET', signal);
}

function entryUrl({ url }: Directory, id: string): URL {
  return new URL(`${url.replace(/\/+$/, '').replace(/\/v1\/servers$/, '')}${SERVERS_PATH}/${encodeURIComponent(id)}`);
}

/** Renewals come a little early at random, so that servers that started together drift apart. */
export async function register(directory: Directory, announcement: Announcement, signal: AbortSignal): Promise<Grant> {
  if (isTemplate(directory.url)) {
    const ttlMs = TEMPLATE_TTL_SECONDS * 1000;
    await sendTemplate(directory, announcement, ttlMs, signal);
    return { ttlMs, renewInMs: (24 - Math.random() / 2) * 3_600_000 };
  }
  const request = { ...announcement.listing, ttlSeconds: directory.ttlSeconds ?? TTL_SECONDS.default };
  const receipt = await send(directory, entryUrl(directory, announcement.id), 'PUT', signal, request);
  const granted = (receipt as Partial<Receipt> | null | undefined)?.ttlSeconds;
  if (typeof granted !== 'number' || granted < TTL_SECONDS.min) {
    throw new RegistrationError('BadAnswer', "the answer is not a Speedfleet directory's: check the URL", {
      mayBeListed: true,
    });
  }
  const ttlMs = Math.min(granted, request.ttlSeconds) * 1000;
  return { ttlMs, renewInMs: ttlMs * (0.5 - Math.random() / 10) };
}

/** The original has no call for this, so a template is sent once more with an expiry of now. */
export async function withdraw(directory: Directory, announcement: Announcement, signal: AbortSignal): Promise<void> {
  if (isTemplate(directory.url)) await sendTemplate(directory, announcement, 0, signal);
  else await send(directory, entryUrl(directory, announcement.id), 'DELETE', signal);
}
