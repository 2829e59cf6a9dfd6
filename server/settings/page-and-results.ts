/** Parsers for the settings of the page and of stored results. */
import { BadValue, matching, type Parser } from '../../runtime/values.ts';

export const MAX_ORIGINS = 32;
/** Nothing that could end a directive of the page's Content-Security-Policy. */
export const ORIGIN_PATTERN = '^https?://(\\*\\.)?[A-Za-z0-9]([-.A-Za-z0-9]{0,251}[A-Za-z0-9])?(:[0-9]{1,5})?$';

/** config.txt takes a # after a space for the start of a comment, so it may be left out. */
export const color: Parser<string> = (text) => {
  const digits = matching(/^#?([0-9a-f]{3}){1,2}$/i, 'a colour such as #0b5cc4 or 0b5cc4')(text).replace('#', '');
  return `#${digits.length === 3 ? digits.replace(/./g, '$&$&') : digits}`.toLowerCase();
};

export const origins: Parser<string[]> = (text) => {
  const list = /^none$/i.test(text)
    ? []
    : text
        .split(/[\s,]+/)
        .filter(Boolean)
        .map((each) => each.replace(/\/$/, ''));
  if (list.length > MAX_ORIGINS || !list.every((each) => new RegExp(ORIGIN_PATTERN).test(each))) {
    throw new BadValue(`up to ${MAX_ORIGINS} sites such as https://www.example.net or https://*.example.net, or none`);
  }
  return list;
};
