/** Who gets the database's room. Nothing is deleted to make any, so confirmed results go first by a limit on the others. */
import type { Store } from '../../results/store.ts';
import { DAY_MS } from '../../runtime/time-zone.ts';
import { ClientRate } from './client-rate.ts';
import { UNCONFIRMED_PER_DAY } from './limits.ts';

export interface SaveRefusal {
  refusal: 'invalid' | 'full' | 'rate_limited';
  message: string;
  waitSeconds?: number;
}

export class Capacity {
  readonly #maxCount: number;
  readonly #unconfirmedRate: ClientRate;
  /** As last counted, and what this server has added since. */
  #counts: { all: number; unconfirmed: number } | undefined;

  constructor(maxCount: number) {
    const { shareOfMaxCount, min, max } = UNCONFIRMED_PER_DAY;
    const burst = Math.min(max, Math.max(min, Math.floor(shareOfMaxCount * maxCount)));
    this.#maxCount = maxCount;
    this.#unconfirmedRate = new ClientRate({ burst, perSecond: (1000 * burst) / DAY_MS });
  }

  /** Unset until it has been counted. */
  get count(): number | undefined {
    return this.#counts?.all;
  }

  /** Unconfirmed results may be as many as there are free places. So they never take more than half. */
  get isShort(): boolean {
    const { all = 0, unconfirmed = 0 } = this.#counts ?? {};
    return unconfirmed >= this.#maxCount - all;
  }

  async recount(store: Store): Promise<void> {
    this.#counts = { all: await store.count(), unconfirmed: await store.count({ concern: 'unconfirmed' }) };
  }

  /** Runs `add` if there is room. A result that fails to be added takes none. */
  async admit<T>(address: string, isConfirmed: boolean, add: () => Promise<T>): Promise<T | SaveRefusal> {
    const counts = this.#counts ?? { all: 0, unconfirmed: 0 };
    if (counts.all >= this.#maxCount)
      return { refusal: 'full', message: 'the database holds as many results as its owner allows' };
    if (!isConfirmed && this.isShort)
      return {
        refusal: 'full',
        message: 'the room that is left in the database is for results that the server confirms',
      };
    const waitSeconds = isConfirmed ? 0 : this.#unconfirmedRate.waitSeconds(address);
    if (waitSeconds > 0) {
      const message = 'your address has stored too many results that the server could not confirm';
      return { refusal: 'rate_limited', message, waitSeconds };
    }
    const change = (by: number): void => {
      counts.all += by;
      if (!isConfirmed) counts.unconfirmed += by;
    };
    change(1);
    try {
      const added = await add();
      if (!isConfirmed) this.#unconfirmedRate.take(address);
      return added;
    } catch (error) {
      change(-1);
      throw error;
    }
  }
}
