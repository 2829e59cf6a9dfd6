import type { Entry } from '../wire/directory.ts';
import { causeOf } from '../runtime/errors.ts';
import type { Logger } from '../runtime/log.ts';
import type { Health } from './health.ts';
import { Refusal } from './refusal.ts';
import type { Store, StoredEntry, Write } from './store.ts';

export interface Held extends StoredEntry {
  health: Health;
}

/** The ways to change the catalog. Readers see a change only once its write has ended. */
export interface Changes {
  /** Durable when it resolves. Rejects with a `Refusal`, and nothing changed, if the store fails. */
  commit(put: Held[], removeIds: string[]): Promise<void>;
  /** For what a recheck found. It holds even if the store fails: a full disk must not keep dead servers listed. */
  amend(entry: Held): Promise<void>;
}

export function publicEntry({ id, listing, expiresAtMs }: StoredEntry): Entry {
  const shown = { ...listing };
  delete shown.readsHexTokens;
  return { id, ...shown, expiresAt: new Date(expiresAtMs).toISOString() };
}

/** "Site 2" before "Site 10", and "Ålesund" among the As. */
const BY_NAME = new Intl.Collator('en', { numeric: true });

const compare = (a: Held, b: Held): number =>
  BY_NAME.compare(a.listing.name, b.listing.name) || (a.id < b.id ? -1 : Number(a.id > b.id));

/** The entries in memory, in step with the store. Readers never touch the disk, and never see an expired entry. */
export class Catalog {
  #entries = new Map<string, Held>();
  readonly #store: Store;
  readonly #log: Logger;
  #listed: { entries: Entry[]; untilMs: number } | undefined;
  /** Expired, and still on disk. They go with the next write, so expiry itself cannot fail. */
  readonly #expiredIds = new Set<string>();

  constructor(store: Store, entries: Held[], log: Logger) {
    this.#store = store;
    this.#log = log;
    for (const entry of entries) this.#entries.set(entry.id, entry);
  }

  get(id: string): Held | undefined {
    const entry = this.#entries.get(id);
    return entry && entry.expiresAtMs > Date.now() ? entry : undefined;
  }

  /** Hidden ones too. */
  all(): Held[] {
    const nowMs = Date.now();
    for (const { id, expiresAtMs } of this.#entries.values()) {
      if (expiresAtMs > nowMs) continue;
      this.#entries.delete(id);
      this.#expiredIds.add(id);
    }
    return [...this.#entries.values()];
  }

  /** By name. It is the same array until something changes or expires, so what is made from it can be cached. */
  listed(): Entry[] {
    if (!this.#listed || this.#listed.untilMs <= Date.now()) {
      const sorted = this.all().sort(compare);
      // Kept in this order, the next sort has little to compare.
      this.#entries = new Map(sorted.map((entry) => [entry.id, entry]));
      const shown = sorted.filter(({ hidden }) => !hidden);
      this.#listed = {
        entries: shown.map(publicEntry),
        untilMs: shown.reduce((first, { expiresAtMs }) => Math.min(first, expiresAtMs), Infinity),
      };
    }
    return this.#listed.entries;
  }

  /** Runs `work` after all that was given before it. What it reads still holds when it commits, expiry apart. */
  inTurn<T>(work: (changes: Changes) => Promise<T>): Promise<T> {
    return this.#store.inTurn((write) =>
      work({
        commit: async (put, removeIds) => {
          if (!(await this.#save(write, put, removeIds)))
            throw new Refusal('storage', 'the directory cannot write its database: its log has the cause');
          this.#apply(put, removeIds);
        },
        amend: async (entry) => {
          await this.#save(write, [entry], []);
          this.#apply([entry], []);
        },
      }),
    );
  }

  async #save(write: Write, put: Held[], removeIds: string[]): Promise<boolean> {
    const expiredIds = [...this.#expiredIds];
    try {
      await write(put, [...expiredIds, ...removeIds]);
      for (const id of expiredIds) this.#expiredIds.delete(id);
      return true;
    } catch (error) {
      this.#log.error(causeOf(error));
      return false;
    }
  }

  #apply(put: Held[], removeIds: string[]): void {
    for (const id of removeIds) this.#entries.delete(id);
    for (const entry of put) {
      this.#entries.set(entry.id, entry);
      // The entry that it renews may have expired during the write, and the next write must not remove this one.
      this.#expiredIds.delete(entry.id);
    }
    this.#listed = undefined;
  }
}
