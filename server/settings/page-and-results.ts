/** Parsers for the settings of the page and of stored results. */
import { BadValue, type Parser } from '../../runtime/values.ts';

export const MAX_ORIGINS = 32;
/** Nothing that could end a directive of the page's Content-Security-Policy. */
export const ORIGIN_PATTERN = '^https?://(\\*\\.)?[A-Za-z0-9]([-.A-Za-z0-9]{0,251}[A-Za-z0-9])?(:[0-9]{1,5})?$';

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

/** The kinds of test whose clients send no result, so that only the server's own figures can be stored. */
export const RECORDABLE = ['iperf3', 'ndt7', 'files'] as const;
export type Recordable = (typeof RECORDABLE)[number];

export const recordables: Parser<Recordable[]> = (text) => {
  const words: string[] = /^none$/i.test(text) ? [] : (text.toLowerCase().match(/[^\s,]+/g) ?? []);
  if (!words.every((word) => RECORDABLE.some((kind) => kind === word))) {
    throw new BadValue(`any of ${RECORDABLE.join(', ')}, separated by commas, or none`);
  }
  return RECORDABLE.filter((kind) => words.includes(kind));
};

const SECRET_PREFIX = 'whsec_';
/** As Standard Webhooks has it. */
const SECRET_BYTES = { min: 24, max: 64 };

/** Gives `whsec_` and padded base64, whether or not the text has the prefix and the padding. */
export const webhookSecret: Parser<string> = (text) => {
  const given = text.startsWith(SECRET_PREFIX) ? text.slice(SECRET_PREFIX.length) : text;
  const key = Buffer.from(given, 'base64');
  const encoded = key.toString('base64');
  // Node skips what is not base64, and a receiver that does not would derive another key.
  const isBase64 = given === encoded || given === encoded.replace(/=+$/, '');
  if (!isBase64 || key.length < SECRET_BYTES.min || key.length > SECRET_BYTES.max) {
    throw new BadValue(
      `${SECRET_PREFIX} and the base64 of ${SECRET_BYTES.min} to ${SECRET_BYTES.max} bytes; ` +
        `make one with: echo "${SECRET_PREFIX}$(openssl rand -base64 32)"`,
    );
  }
  return SECRET_PREFIX + encoded;
};
