import { clientKey } from '../runtime/client-key.ts';
import { RateLimit } from '../runtime/rate-limit.ts';
import type { TokenFile } from '../runtime/token-file.ts';
import { TokenGuard } from '../runtime/token-guard.ts';
import { RATES } from './limits.ts';
import { rateLimited, Refusal } from './refusal.ts';

export interface Caller {
  kind: 'token' | 'address';
  /** Whom its entries belong to: a token's hash or a client key, after the kind. */
  owner: string;
  address: string;
}

/** Decides who may write, and how often. */
export class Access {
  readonly #guard: TokenGuard;
  readonly #open: boolean;
  readonly #byToken = new RateLimit(RATES.token);

  constructor(tokens: TokenFile | undefined, openRegistration: boolean) {
    this.#guard = new TokenGuard(tokens, RATES.address);
    this.#open = openRegistration;
  }

  /** `candidates` are the readings of the credentials that were sent, if any were. */
  admit(address: string, candidates: string[]): Caller {
    const verdict = this.#guard.check(address, candidates);
    if (verdict.kind === 'slowed') throw rateLimited('calls', verdict.waitSeconds);
    if (verdict.kind === 'known') {
      const waitSeconds = this.#byToken.take(verdict.hash);
      if (waitSeconds > 0) throw rateLimited('calls', waitSeconds);
      return { kind: 'token', owner: `token:${verdict.hash}`, address };
    }
    if (this.#open && candidates.length === 0)
      return { kind: 'address', owner: `address:${clientKey(address)}`, address };
    const problem = candidates.length === 0 ? 'a token is needed' : 'the token is not known';
    throw new Refusal('unauthorized', `${problem}: ask the directory's owner for one`, {
      headers: { 'WWW-Authenticate': 'Bearer' },
    });
  }
}
