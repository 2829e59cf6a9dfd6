/** Parsers for where the HTTP routes are, as a proxy's users see them. Both give a path with a slash at each end. */
import { MAX_URL_LENGTH } from '../../wire/directory.ts';
import { BadValue, type Parser } from '../../runtime/values.ts';

/** What a directory takes, and what needs no escaping in a link, a header or a shell. */
const PLAIN_PATH = /^(\/(?!\.\.?\/)[-\w.~]+)*\/$/;
const PATH_RULE = 'letters, digits and -_.~/';
const MAX_PATH_LENGTH = 200;

export const basePath: Parser<string> = (text) => {
  const path = text.replace(/^\/?/, '/').replace(/\/?$/, '/');
  if (!PLAIN_PATH.test(path) || path.length > MAX_PATH_LENGTH)
    throw new BadValue(`a path such as /speed/, of up to ${MAX_PATH_LENGTH} ${PATH_RULE}`);
  return path;
};

export const publicUrl: Parser<string> = (text) => {
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  const page = url?.href.replace(/\/?$/, '/') ?? '';
  const isPlain = url && url.href === url.origin + url.pathname && PLAIN_PATH.test(page.slice(url.origin.length));
  if (!isPlain || url.port === '0' || page.length > MAX_URL_LENGTH)
    throw new BadValue(`http(s)://HOST[:PORT][/PATH], with a path of ${PATH_RULE}`);
  return page;
};
