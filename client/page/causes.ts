/** Every failure that a visitor can meet, on a server's pages or a directory's. */
import { failedFor, type Rejection } from '../measure/errors.ts';
import type { Words } from './languages/en.ts';

type Remedy = { [Key in keyof Words]: Key extends `remedy.${infer Name}` ? Name : never }[keyof Words];

/** Where a visitor may go on: to the directory for a new token or another server, to a test, or to this page again. */
export type WayOut = 'link.fresh' | 'link.another' | 'ownTest' | 'link.retry';

/** What happened is the word `cause.NAME`. Beside each stand what to do, and the link that helps. */
export const CAUSES = {
  quota: ['wait', 'link.another'],
  serverQuota: ['wait', 'link.another'],
  busy: ['wait', 'link.another'],
  crowded: ['oneAtATime'],
  denied: ['ownLine', 'link.another'],
  token: ['freshLink', 'link.fresh'],
  login: ['signIn'],
  offline: ['connect'],
  down: ['otherSites', 'link.another'],
  hung: ['otherSites', 'link.another'],
  dropped: ['report', 'link.another'],
  paused: ['awake'],
  proxy: ['direct'],
  tooMany: ['wait', 'link.retry'],
  storage: ['later', 'link.retry'],
  noResult: ['wholeLink', 'ownTest'],
  noPage: ['wholeLink', 'ownTest'],
  serverLeft: ['another', 'link.another'],
  noServers: ['later', 'link.retry'],
  noAnswers: ['choose'],
  unknown: ['reload'],
} as const satisfies Record<string, readonly [Remedy, WayOut?]>;

export type Cause = keyof typeof CAUSES;

export interface Problem {
  cause: Cause;
  retryAfterSeconds?: number | undefined;
}

/** Any other, such as one of a newer server, means that it is busy. */
const REFUSALS = new Map<string, Cause>([
  ['client_daily_bytes', 'quota'],
  ['client_daily_tests', 'quota'],
  ['daily_bytes', 'serverQuota'],
  ['max_sockets_per_client', 'crowded'],
  ['allowed_networks', 'denied'],
  ['denied_networks', 'denied'],
  ['unauthorized', 'token'],
  ['bad_request', 'proxy'],
  ['too_large', 'proxy'],
]);

export interface Circumstances {
  during: 'greeting' | 'transfer' | 'saving';
  isOnline: boolean;
}

function causeOfRejection({ status, refusal }: Rejection, { during }: Circumstances): Cause {
  if (refusal) return REFUSALS.get(refusal) ?? 'busy';
  if (status === 401 || status === 407) return 'login';
  if (status === 429) return 'tooMany';
  if (during === 'saving') return 'storage';
  // So a proxy answers for a server that it cannot reach, or no longer has.
  return status >= 500 || status === 404 ? 'down' : 'proxy';
}

function causeOf(error: unknown, circumstances: Circumstances): Cause {
  if (!failedFor(error)) return 'unknown';
  const { reason, rejection } = error;
  if (rejection) return causeOfRejection(rejection, circumstances);
  if (reason === 'paused') return 'paused';
  if (!['unreachable', 'silent', 'interrupted'].includes(reason))
    return circumstances.during === 'saving' ? 'storage' : 'proxy';
  if (!circumstances.isOnline) return 'offline';
  if (circumstances.during === 'transfer') return 'dropped';
  return reason === 'silent' ? 'hung' : 'down';
}

export const problemOf = (error: unknown, circumstances: Circumstances): Problem => ({
  cause: causeOf(error, circumstances),
  retryAfterSeconds: failedFor(error) ? error.rejection?.retryAfterSeconds : undefined,
});
