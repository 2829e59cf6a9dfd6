/**
 * Splits a connection URL into libpq's keywords. It is no WHATWG URL: it may name several hosts, and `#` and `+` stand
 * for themselves. No message quotes it, since any part of a mistyped URL may be the password.
 */
import { isUtf8 } from 'node:buffer';
import { UsageError } from '../../../runtime/errors.ts';

export const MAX_URL_LENGTH = 8192;

export type Keywords = Map<string, string>;

const SCHEME = /^postgres(ql)?:\/\//i;
const MAY_HOLD_AT =
  /[?&](user|password|host|dbname|options|application_name|passfile|ssl(password|cert|key|rootcert))=[^&]*/g;
const URL_PARTS = /^([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|(?!\[)([^:]*))(?::(.*))?$/s;
const STRAY_PERCENT = /%(?![0-9a-f]{2})/i;

export const badUrl = (problem: string): UsageError => new UsageError(`the PostgreSQL URL ${problem}`);

function decoderFor(url: string): (text: string) => string {
  // libpq refuses a stray %. node-postgres keeps it, and then decodes only the escapes that have no letter.
  const escapes = STRAY_PERCENT.test(url) ? /(%\d\d)+/g : /(%[0-9a-f]{2})+/gi;
  return (text) =>
    text.replace(escapes, (run) => {
      const bytes = Buffer.from(run.replaceAll('%', ''), 'hex');
      if (bytes.includes(0) || !isUtf8(bytes))
        throw badUrl('has a % that encodes no UTF-8 text: write % itself as %25');
      return bytes.toString();
    });
}

/** The user and password may hold a bare `?`, as libpq allows, or a bare `@`, as node-postgres does. */
function splitCredentials(text: string): { credentials: string; rest: string } {
  const isQueryAfterHost = /^(\[[^\]]*\]|[^:@/?]*)(:\d+)?\?\w+=/.test(text);
  const [whole = '', credentials = ''] = (!isQueryAfterHost && /^([^@/]*(?:@[^/?]*)?)@/.exec(text)) || [];
  return { credentials, rest: text.slice(whole.length) };
}

function cut(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)];
}

/** A bare `/` or `?` in a password can end it early. Its pieces are then a port, a database or a parameter. */
export function mayHaveSplitPassword(url: string): boolean {
  const text = url.replace(SCHEME, '');
  const rest = splitCredentials(text).rest.replace(MAY_HOLD_AT, '');
  return /^[^/]*:/.test(text) && rest.includes('@');
}

/** `host` and `port` are lists with commas. A parameter of the query takes the place of that part of the URL. */
export function parseUrl(url: string): Keywords {
  const scheme = SCHEME.exec(url)?.[0];
  if (!scheme) throw badUrl('must start with postgres:// or postgresql://');
  if (url.length > MAX_URL_LENGTH) throw badUrl(`is longer than ${MAX_URL_LENGTH} characters`);
  if (url.includes('\0')) throw badUrl('holds a zero byte');
  const decode = decoderFor(url);
  const { credentials, rest } = splitCredentials(url.slice(scheme.length));
  const [user, password] = cut(credentials, ':');
  const [, authority = '', dbname = '', query = ''] = URL_PARTS.exec(rest) ?? [];
  const endpoints = authority.split(',').map((endpoint) => {
    const [whole, bracketed, name = '', port = ''] = HOST_AND_PORT.exec(endpoint) ?? [];
    if (whole === undefined) throw badUrl('has a bad IPv6 address: write it as in [2001:db8::1]:5432');
    return { host: bracketed ?? name, port };
  });
  const [host, port] = [endpoints.map((each) => each.host).join(), endpoints.map((each) => each.port).join()];

  const keywords: Keywords = new Map();
  for (const [key, text] of Object.entries({ user, password, host, port, dbname }))
    if (text) keywords.set(key, decode(text));
  for (const parameter of query.split('&').filter(Boolean)) {
    const [key, text] = cut(parameter, '=');
    // Form encoding writes a space as +, which around a switch can mean nothing else.
    const spaced = key === 'options' ? text.replace(/(?<=(?:^|\+)-c)\+|\+(?=-)/g, ' ') : text;
    if (text || !keywords.has(decode(key))) keywords.set(decode(key), decode(spaced));
  }
  return keywords;
}
