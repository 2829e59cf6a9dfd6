import { clientKey } from '../../runtime/client-key.ts';
import type { Log } from '../../runtime/log.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import { REFUSAL_LOG_RATES } from '../limits.ts';
import type { Refusal } from './refusals.ts';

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

  note(reason: Refusal, client: string): void {
    if (this.#all.waitSeconds('') > 0 || this.#each.take(`${clientKey(client)} ${reason}`) > 0) {
      this.#omitted++;
      return this.#log.debug({ client, reason }, 'refused');
    }
    this.#all.take('');
    this.#log.info({ client, reason, omitted: this.#omitted || undefined }, 'refused');
    this.#omitted = 0;
  }
}
