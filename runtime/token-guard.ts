import { clientKey } from './client-key.ts';
import { RateLimit, remember, type Rate } from './rate-limit.ts';
import type { TokenFile } from './token-file.ts';

export type TokenVerdict =
  { kind: 'known'; hash: string } | { kind: 'unknown' } | { kind: 'slowed'; waitSeconds: number };

/** A header of another scheme counts as a wrong token. */
export function bearerTokens(authorization: string | undefined): string[] {
  return authorization === undefined ? [] : [/^Bearer +(.+)$/i.exec(authorization)?.[1] ?? ''];
}

/** Checks tokens, and limits how often one client may call without a right one. */
export class TokenGuard {
  readonly #tokens: TokenFile | undefined;
  readonly #misses: RateLimit;
  /** Pairs of a client and a token that it has shown. */
  readonly #proven = new Map<string, true>();

  constructor(tokens: TokenFile | undefined, misses: Rate) {
    this.#tokens = tokens;
    this.#misses = new RateLimit(misses);
  }

  /** `candidates` are the readings of the credentials that were sent, if any were. */
  check(address: string, candidates: string[]): TokenVerdict {
    const client = clientKey(address);
    const hash = this.#tokens?.find(candidates);
    if (hash === undefined) {
      const waitSeconds = this.#misses.take(client);
      return waitSeconds > 0 ? { kind: 'slowed', waitSeconds } : { kind: 'unknown' };
    }
    // A guesser who is over the rate must not learn of a hit. A neighbour whose token has worked before goes on.
    const pair = `${client} ${hash}`;
    const waitSeconds = this.#proven.has(pair) ? 0 : this.#misses.waitSeconds(client);
    if (waitSeconds > 0) return { kind: 'slowed', waitSeconds };
    remember(this.#proven, pair, true);
    return { kind: 'known', hash };
  }
}
