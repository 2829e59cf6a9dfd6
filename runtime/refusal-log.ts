import { clientKey } from './client-key.ts';
import type { Log } from './log.ts';
import { RateLimit } from './rate-limit.ts';

/** Lines about refusals: from each thread, and for one client, reason and cause. */
const REFUSAL_LOG_RATES = { all: { perSecond: 1, burst: 20 }, each: { perSecond: 1 / 60, burst: 1 } };

/** Says who was refused and why, at a bounded rate, so that a flood can neither fill a disk nor hide other clients. */
export class RefusalLog {
  readonly #log: Log;
  readonly #all: RateLimit;
  readonly #each: RateLimit;
  #omitted = 0;

  constructor(log: Log, nowMs?: () => number) {
    this.#log = log;
    this.#all = new RateLimit(REFUSAL_LOG_RATES.all, nowMs);
    this.#each = new RateLimit(REFUSAL_LOG_RATES.each, nowMs);
  }

  note(reason: string, client: string, details?: { cause: string }): void {
    if (this.#all.waitSeconds('') > 0 || this.#each.take(`${clientKey(client)} ${reason} ${details?.cause}`) > 0) {
      this.#omitted++;
      return this.#log.debug({ client, reason, ...details }, 'refused');
    }
    this.#all.take('');
    this.#log.info({ client, reason, ...details, omitted: this.#omitted || undefined }, 'refused');
    this.#omitted = 0;
  }
}
