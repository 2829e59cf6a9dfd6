/** Parsers for the settings that a server's pages and a directory's share. */
import { BadValue, matching, type Parser } from '../runtime/values.ts';

/** config.txt takes a # after a space for the start of a comment, so it may be left out. */
export const color: Parser<string> = (text) => {
  const digits = matching(/^#?([0-9a-f]{3}){1,2}$/i, 'a colour such as #0b5cc4 or 0b5cc4')(text).replace('#', '');
  return `#${digits.length === 3 ? digits.replace(/./g, '$&$&') : digits}`.toLowerCase();
};

/** No scheme that could run a script. */
export const SUPPORT_URL_PATTERN = '^(https?://|mailto:|tel:)\\S+$';
export const SUPPORT_URL_FORM = 'an http://, https://, mailto: or tel: URL';

export const supportUrl: Parser<string> = (text) => {
  if (!new RegExp(SUPPORT_URL_PATTERN, 'i').test(text) || !URL.canParse(text)) throw new BadValue(SUPPORT_URL_FORM);
  return text;
};
