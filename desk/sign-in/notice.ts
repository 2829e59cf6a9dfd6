/** The answers that the desk gives in place of a route's: JSON under /api, and a small page elsewhere. */
import { readFileSync } from 'node:fs';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { markup } from '../../runtime/markup.ts';
import type { DeskContext } from './user.ts';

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
  unavailable: [503, 'Sign-in is not available'],
} as const;

const files = new Map<string, string>();

export function noticeFile(name: 'notice.html' | 'notice.css'): string {
  const text = files.get(name) ?? readFileSync(new URL(name, import.meta.url), 'utf8');
  files.set(name, text);
  return text;
}

export const isApi = (c: DeskContext): boolean => /^\/api(\/|$)/.test(c.req.path);

/** `message` is worded as the API's errors are, and becomes a sentence here. */
export function notice(
  c: DeskContext,
  status: ContentfulStatusCode,
  title: string,
  message: string,
  link?: Link,
): Response {
  const text = `${message.charAt(0).toUpperCase()}${message.slice(1)}.`;
  const values: Record<string, string | undefined> = { title, text, href: link?.href, link: link?.text };
  const page = noticeFile('notice.html').replace(
    /\{\{(\w+)\}\}/g,
    (_, name: string) => markup`${values[name] ?? ''}`.source,
  );
  return c.html(page, status);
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
