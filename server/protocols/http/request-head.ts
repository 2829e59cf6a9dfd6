/** What the lines of an HTTP/1.1 head mean, by RFC 9112. Whatever two parsers might read differently is refused. */
import { METHODS, type IncomingHttpHeaders } from 'node:http';

/** The status that refuses a request which cannot be read. Its connection is closed. */
export type FramingFault = 400 | 431 | 501 | 505;

export interface RequestHead {
  method: string;
  /** A path and its query, even if a whole URL was sent. */
  target: string;
  isHttp10: boolean;
  headers: IncomingHttpHeaders;
  /** Unknown for a chunked body. */
  bodyBytes: number | undefined;
  /** Whether another request may follow on the connection. */
  isPersistent: boolean;
}

export const TOKEN = "[-!#$%&'*+.^`|~\\w]+";
const FIELD = new RegExp(String.raw`^(${TOKEN}):([\t -~\x80-\xff]*)$`);
const REQUEST_LINE = /^(\S+) ([!-~]+) HTTP\/(\d)\.(\d)$/;
const ABSOLUTE_FORM = /^https?:\/\/([^/?#]+)([/?].*)?$/i;
const HOST = /^(?:\[[\da-f:.]+(?:%[-\w.~%]+)?\]|[-\w.~!$&'()*+,;=%]*)(?::\d*)?$/i;
const KNOWN_METHODS = new Set(METHODS);

/** `trim` would also take what HTTP does not count as space. */
const withoutSpace = (text: string): string => /[^ \t](?:.*[^ \t])?/s.exec(text)?.[0] ?? '';

/** The members of a field that is a list, in lower case. */
export const membersOf = (field: string | undefined): string[] =>
  field?.toLowerCase().split(',').map(withoutSpace).filter(Boolean) ?? [];

/** Whether these first bytes can become a request, so that another protocol is refused without waiting for a line. */
export function mayStartRequest(start: string): boolean {
  const end = start.indexOf(' ');
  return end < 0 ? METHODS.some((method) => method.startsWith(start)) : KNOWN_METHODS.has(start.slice(0, end));
}

/** Gives the name in lower case, and the value. A folded line is no field. */
export function parseField(line: string): [name: string, value: string] | undefined {
  const [, name, value = ''] = FIELD.exec(line) ?? [];
  return name === undefined ? undefined : [name.toLowerCase(), withoutSpace(value)];
}

function bodyBytesOf(
  headers: IncomingHttpHeaders,
  isHttp10: boolean,
): { bodyBytes: number | undefined } | FramingFault {
  const { 'content-length': length, 'transfer-encoding': encoding } = headers;
  if (encoding === undefined) return /^0*\d{1,19}$/.test(length ?? '0') ? { bodyBytes: Number(length ?? 0) } : 400;
  const codings = encoding.toLowerCase().split(',').map(withoutSpace);
  if (isHttp10 || length !== undefined || codings.indexOf('chunked') !== codings.length - 1) return 400;
  return codings.length === 1 ? { bodyBytes: undefined } : 501;
}

/** `lines` are the request line and the fields, without their line ends. */
export function parseHead([requestLine = '', ...lines]: string[]): RequestHead | FramingFault {
  const [, method = '', sentTarget = '', major, minor] = REQUEST_LINE.exec(requestLine) ?? [];
  if (!KNOWN_METHODS.has(method) || method === 'CONNECT') return 400;
  if (major !== '1') return 505;
  const isHttp10 = minor === '0';

  const headers = Object.create(null) as Record<string, string | undefined>;
  for (const line of lines) {
    const [name, value] = parseField(line) ?? [];
    if (name === undefined) return 400;
    // With its space, the joint also spoils a Host or a length that was sent twice.
    headers[name] = name in headers ? `${headers[name]}, ${value}` : value;
  }
  if (headers.host === undefined ? !isHttp10 : !HOST.test(headers.host)) return 400;

  let target = sentTarget;
  if (!target.startsWith('/') && !(target === '*' && method === 'OPTIONS')) {
    const [, authority, rest = ''] = ABSOLUTE_FORM.exec(target) ?? [];
    if (authority === undefined || !HOST.test(authority)) return 400;
    [headers.host, target] = [authority, rest.replace(/^\/?/, '/')];
  }

  const body = bodyBytesOf(headers, isHttp10);
  if (typeof body === 'number') return body;
  const options = membersOf(headers.connection);
  const isPersistent = !options.includes('close') && (!isHttp10 || options.includes('keep-alive'));
  return { method, target, isHttp10, headers, bodyBytes: body.bodyBytes, isPersistent };
}
