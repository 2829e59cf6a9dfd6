/** Reads what callers send. Fields and protocols that are not known are dropped, since a newer server may send them. */
import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { z } from 'zod';
import {
  LISTED_PROTOCOLS,
  MAX_URL_LENGTH,
  TEST_PROTOCOLS,
  TTL_SECONDS,
  type ListedPorts,
  type RegistrationRequest,
} from '../wire/directory.ts';
import { listingSchema, portSchema } from '../wire/directory-entry.ts';
import { formatHost } from '../runtime/address.ts';
import { Refusal } from './refusal.ts';

const ID = /^[A-Za-z0-9][\w.:~-]{0,399}$/;
/** The last label starts with a letter, so that `127.1` and `0x7f000001` are not names. */
const DNS_NAME = /^(?=.{1,253}$)([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9-]{0,61}[a-z0-9])?$/;

/** One spelling for each host, or nothing if it is neither an IP address nor a DNS name. */
export function canonicalHost(text: string): string | undefined {
  const address = text.replace(/^\[(.*)\]$/, '$1');
  if (isIP(address) && ipaddr.isValid(address))
    return address.includes('%') ? undefined : ipaddr.process(address).toString();
  const name = text.toLowerCase().replace(/\.$/, '');
  return DNS_NAME.test(name) ? name : undefined;
}

/** One spelling for each page, or nothing. What it keeps is harmless in a link, a header and a shell's quotes. */
function canonicalUrl(text: string): string | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const host = url && canonicalHost(url.hostname);
  if (!url || !host || !/^https?:$/.test(url.protocol) || url.port === '0') return undefined;
  if (url.href !== url.origin + url.pathname || !/^[-\w.~/]+$/.test(url.pathname)) return undefined;
  url.hostname = formatHost(host);
  const page = url.href.replace(/\/?$/, '/');
  return page.length <= MAX_URL_LENGTH ? page : undefined;
}

const URL_RULE = `must be http(s)://HOST[:PORT][/PATH] in at most ${MAX_URL_LENGTH} characters, with a path of letters, digits and -_.~/`;
const TTL_RULE = `must be a whole number from ${TTL_SECONDS.min} to ${TTL_SECONDS.max}`;

const ports: z.ZodType<ListedPorts> = z
  .object(Object.fromEntries(LISTED_PROTOCOLS.map((protocol) => [protocol, portSchema.optional()])))
  .refine((known) => TEST_PROTOCOLS.some((name) => name in known), `must have one of: ${TEST_PROTOCOLS.join(', ')}`);

/** The same fields, taken in any spelling and kept in one. */
const registration = listingSchema.extend({
  host: z.string().transform(canonicalHost).pipe(z.string('must be an IP address or a DNS name')).optional(),
  ports,
  url: z.string(URL_RULE).transform(canonicalUrl).pipe(z.string(URL_RULE)).optional(),
  ttlSeconds: z.int(TTL_RULE).min(TTL_SECONDS.min, TTL_RULE).max(TTL_SECONDS.max, TTL_RULE).optional(),
});

export function parseRegistration(body: unknown): RegistrationRequest {
  const { data, error } = registration.safeParse(body);
  if (data) return data;
  throw new Refusal(
    'invalid',
    error.issues.map(({ path, message }) => `${path.join('.') || 'the body'}: ${message}`).join('; '),
  );
}

/** `segment` is as it stands in the path. */
export function parseId(segment: string): string {
  const id = segment.replace(/%([0-7][\da-f])/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  if (ID.test(id)) return id;
  throw new Refusal('invalid', 'the id must be 1 to 400 letters, digits or _.:~-, and start with a letter or digit');
}
