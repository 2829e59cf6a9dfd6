/** Who gets the database's room. Nothing is deleted to make any, so confirmed results go first by a limit on the others. */
import { OUTAGES, RESULTS, type Table } from '../../results/database/matching.ts';
import type { Store } from '../../results/store.ts';
import { DAY_MS } from '../../runtime/time-zone.ts';
import { ClientRate } from './client-rate.ts';
import { OUTAGES_PER_DAY, UNCONFIRMED_PER_DAY } from './limits.ts';

export interface SaveRefusal {
  refusal: 'invalid' | 'full' | 'rate_limited';
  message: string;
  waitSeconds?: number;
}

const RULES = {
  [RESULTS]: {
    perDay: UNCONFIRMED_PER_DAY,
    full: 'the database holds as many results as its owner allows',
    short: 'the room that is left in the database is for results that the server confirms',
    tooMany: 'your address has stored too many results that the server could not confirm',
  },
  [OUTAGES]: {
    perDay: OUTAGES_PER_DAY,
    full: 'the database holds as many outages as its owner allows',
    short: 'the database holds as many outages as its owner allows',
    tooMany: 'your address has stored too many outages',
  },
};

/** Of one table, so outages never take a test's room. Every outage counts as unconfirmed. */
export class Capacity {
  readonly #table: Table;
  readonly #maxCount: number;
  readonly #unconfirmedRate: ClientRate;
  /** As last counted, and what this server has added since. */
  #counts: { all: number; unconfirmed: number } | undefined;
  readonly #additions = { begun: 0, ended: 0 };

  constructor(maxCount: number, table: Table = RESULTS) {
    const { shareOfMaxCount, min, max } = RULES[table].perDay;
    const burst = Math.min(max, Math.max(min, Math.floor(shareOfMaxCount * maxCount)));
    this.#table = table;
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

  /** The database may or may not have seen what was added meanwhile. Within that range, this server's own count stands. */
  async recount(store: Store): Promise<void> {
    const endedBefore = this.#additions.ended;
    const all = await store.count({}, this.#table);
    const unconfirmed = this.#table === OUTAGES ? all : await store.count({ concern: 'unconfirmed' });
    const overlapping = this.#additions.begun - endedBefore;
    const merge = (counted: number, own: number): number => Math.min(counted + overlapping, Math.max(counted, own));
    const counts = (this.#counts ??= { all, unconfirmed });
    [counts.all, counts.unconfirmed] = [merge(all, counts.all), merge(unconfirmed, counts.unconfirmed)];
  }

  /** Runs `add` if there is room. A result that fails to be added takes none. */
  async admit<T>(address: string, isConfirmed: boolean, add: () => Promise<T>): Promise<T | SaveRefusal> {
    const counts = this.#counts ?? { all: 0, unconfirmed: 0 };
    const { full, short, tooMany } = RULES[this.#table];
    if (counts.all >= this.#maxCount) return { refusal: 'full', message: full };
    if (!isConfirmed && this.isShort) return { refusal: 'full', message: short };
    const waitSeconds = isConfirmed ? 0 : this.#unconfirmedRate.waitSeconds(address);
    if (waitSeconds > 0) return { refusal: 'rate_limited', message: tooMany, waitSeconds };
    const change = (by: number): void => {
      counts.all += by;
      if (!isConfirmed) counts.unconfirmed += by;
    };
    change(1);
    this.#additions.begun++;
    try {
      const added = await add();
      if (!isConfirmed) this.#unconfirmedRate.take(address);
      return added;
    } catch (error) {
      change(-1);
      throw error;
    } finally {
      this.#additions.ended++;
    }
  }
}
