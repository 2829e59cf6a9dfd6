/** The registration call of the original server: one GET that registers, renews and withdraws. */
import { MAX_NAME_LENGTH, TTL_SECONDS, type RegistrationRequest } from '../wire/directory.ts';
import type { Caller } from './access.ts';
import { parseRegistration } from './registration.ts';
import { hashOf } from '../runtime/hash.ts';

export const ORIGINAL_PATH = '/vbsvc/Service1.asmx/SetSpeedTestServer2';
/** The original's date format is not known, and it renews daily. */
const UNREADABLE_TTL_SECONDS = 25 * 3600;
/** A withdrawal is dated now, by a clock that may run ahead of ours. */
const SKEW_SECONDS = 60;
const ISO_8601 = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(?<zone>Z|[+-]\d\d:?\d\d)?)?$/;

/** The tokens that the codes may stand for. */
export function tokensOf(query: URLSearchParams): string[] {
  const [first, second] = [query.get('code1') ?? '', query.get('code2') ?? ''];
  return first || second ? [`${first}:${second}`, first + second, first] : [];
}

export function ttlOf(expireDate: string, nowMs: number): number | 'withdraw' {
  // A `+` that was not encoded arrives as a space.
  const text = expireDate.replace(/ (?=\d\d:?\d\d$)/, '+');
  const match = ISO_8601.exec(text);
  const atMs = match ? Date.parse(match[1] && !match.groups?.zone ? `${text}Z` : text) : NaN;
  if (Number.isNaN(atMs)) return UNREADABLE_TTL_SECONDS;
  const seconds = Math.floor((atMs - nowMs) / 1000);
  return seconds <= SKEW_SECONDS ? 'withdraw' : Math.min(seconds, TTL_SECONDS.max);
}

/** Without a `request`, the call withdraws `id`. */
export function parseOriginalCall(
  query: URLSearchParams,
  caller: Caller,
  nowMs: number,
): { id: string; request?: RegistrationRequest } {
  const host = query.get('host') || caller.address;
  const port = query.get('port') ?? '';
  const request = parseRegistration({
    name: query.get('name') || host.slice(0, MAX_NAME_LENGTH),
    host,
    ports: { mmg: /^\d+$/.test(port) ? Number(port) : 0 },
  });
  const id = hashOf(`${caller.owner} ${request.host} ${request.ports.mmg}`).slice(0, 24);
  const ttlSeconds = ttlOf(query.get('expireDate') ?? '', nowMs);
  return ttlSeconds === 'withdraw' ? { id } : { id, request: { ...request, ttlSeconds } };
}
