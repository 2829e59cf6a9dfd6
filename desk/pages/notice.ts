/** The answers that the desk gives in place of a route's: JSON under /api, and a small page elsewhere. */
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { asSentence } from '../../client/page/wording.ts';
import type { DeskContext } from '../sign-in/user.ts';
import { render } from './render.ts';

export interface Link {
  text: string;
  href: string;
}

const REFUSALS = {
  invalid: [400, 'That did not work'],
  unauthorized: [401, 'Sign-in needed'],
  forbidden: [403, 'No access'],
  cross_site: [403, 'Sent by another site'],
  not_found: [404, 'Not found'],
  too_large: [413, 'Too large'],
  rate_limited: [429, 'Too many tries'],
  internal: [500, 'The desk failed'],
  provider_failed: [502, 'Sign-in failed'],
  unavailable: [503, 'Not available just now'],
} as const;

export const isApi = (c: DeskContext): boolean => /^\/api(\/|$)/.test(c.req.path);

/** `message` is worded as the API's errors are, and becomes a sentence here. */
export function notice(
  c: DeskContext,
  status: ContentfulStatusCode,
  title: string,
  message: string,
  link?: Link,
): Response {
  return c.html(render('notice', { title, text: asSentence(message), href: link?.href, link: link?.text }), status);
}

export function refuse(c: DeskContext, code: keyof typeof REFUSALS, error: string, link?: Link): Response {
  const [status, title] = REFUSALS[code];
  if (status === 401) c.header('WWW-Authenticate', 'Bearer');
  return isApi(c) ? c.json({ error, code }, status) : notice(c, status, title, error, link);
}

export function slowDown(c: DeskContext, what: string, waitSeconds: number): Response {
  c.header('Retry-After', String(waitSeconds));
  return refuse(c, 'rate_limited', `too many ${what}: try again in ${waitSeconds} s`);
}
