/** A server's use of its database: storing, finding, and upkeep. After any failure it starts afresh with a new connection. */
import { randomBytes } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import type { SharedResult } from '../../wire/results.ts';
import type { Settings } from '../settings/table.ts';
import { connect, type Connection } from '../../results/database/connection.ts';
import { Store } from '../../results/database/store.ts';
import { ANSWER_WITHIN_MS, BATCH_ROWS, UPKEEP_MS, UPKEEP_WITHIN_MS } from './limits.ts';
import { keptOf, readSubmission, type Content, type Submission } from './submission.ts';

export interface ArchiveOptions {
  location: string;
  server: string;
  retentionDays: number;
  address: Settings['results_address'];
  maxCount: number;
}

export type Saving = { id: string } | { refusal: 'invalid' | 'full'; message: string };

const DAY_MS = 86_400_000;

function within<T>(limitMs: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`it gave no answer in ${limitMs / 1000} s`)), limitMs);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export class Archive {
  readonly #options: ArchiveOptions;
  #open: { connection: Promise<Connection>; store: Promise<Store> } | undefined;
  /** As last counted, and what this server has added since. */
  #count = 0;
  #sweptAtMs = -Infinity;
  /** Whether the database has this server's retention. */
  #isKnown = false;

  constructor(options: ArchiveOptions) {
    this.#options = options;
  }

  /** At `untilMs`, by `Date.now()`, the client is told that its result was not stored. */
  async save(submission: Submission, untilMs: number): Promise<Saving> {
    const content = await readSubmission(submission);
    if (typeof content === 'string') return { refusal: 'invalid', message: content };
    return this.store(content, submission.address, untilMs);
  }

  store(content: Content, client: string, untilMs: number): Promise<Saving> {
    const { server, address, maxCount } = this.#options;
    return this.#use(ANSWER_WITHIN_MS, async (store): Promise<Saving> => {
      if (this.#count >= maxCount)
        return { refusal: 'full', message: 'the database holds as many results as its owner allows' };
      this.#count++;
      // Before the first result, or nobody would ever delete it.
      if (!this.#isKnown) await this.#announce(store);
      const id = randomBytes(12).toString('hex');
      const storedAt = new Date().toISOString();
      await store.add([{ ...content, id, server, storedAt, address: keptOf(client, address) }], untilMs);
      return { id };
    });
  }

  async find(id: string): Promise<SharedResult | undefined> {
    const found = await this.#use(ANSWER_WITHIN_MS, (store) => store.find(id));
    // Unset fields stay out of JSON.
    return found && ({ ...found, address: undefined, extra: undefined } as SharedResult);
  }

  /** Proves with a write that the database works, deletes old results if that is due, and gives the count. */
  async keepUp(): Promise<number> {
    const { maxCount } = this.#options;
    await this.#use(ANSWER_WITHIN_MS, (store) => this.#announce(store));
    if (this.#count < maxCount && performance.now() < this.#sweptAtMs + UPKEEP_MS.sweep) return this.#count;
    for (const { server, days } of await this.#use(UPKEEP_WITHIN_MS, (store) => store.retentions())) {
      const expired = { server, untilMs: Date.now() - days * DAY_MS };
      // SQLite never waits, so requests get their turn only here.
      while ((await this.#use(UPKEEP_WITHIN_MS, (store) => store.deleteSome(expired))) === BATCH_ROWS)
        await setImmediate();
    }
    this.#count = await this.#use(UPKEEP_WITHIN_MS, (store) => store.count());
    this.#sweptAtMs = performance.now();
    return this.#count;
  }

  async close(): Promise<void> {
    const open = this.#open;
    this.#open = undefined;
    await open?.connection.then(
      (connection) => connection.close(),
      () => {},
    );
  }

  async #announce(store: Store): Promise<void> {
    await store.setRetention(this.#options.server, this.#options.retentionDays);
    this.#isKnown = true;
  }

  /** It writes only to migrate, so links still open while the database takes no writes. */
  async #prepare(connection: Promise<Connection>): Promise<Store> {
    const store = await Store.on(await connection, true);
    this.#count = await store.count();
    return store;
  }

  async #use<T>(limitMs: number, work: (store: Store) => Promise<T>): Promise<T> {
    if (!this.#open) {
      const connection = connect(this.#options.location, true);
      this.#open = { connection, store: within(UPKEEP_WITHIN_MS, this.#prepare(connection)) };
    }
    const open = this.#open;
    try {
      return await within(limitMs, work(await open.store));
    } catch (error) {
      if (this.#open === open) await this.close();
      throw error;
    }
  }
}
