/** A server's use of its database: storing, finding, and the check that it works. Times are by `Date.now()`. */
import { randomBytes } from 'node:crypto';
import { keptOf } from '../../results/addresses.ts';
import { UncertainCommit } from '../../results/database/connection.ts';
import { RESULTS } from '../../results/database/matching.ts';
import { DEFAULT_IMPORT_NAME, QUERY_WITHIN_MS } from '../../results/limits.ts';
import { hasRate, newId, NO_FIGURES, sharedOf, type Content, type StoredResult } from '../../results/result.ts';
import { insertResults, type Store } from '../../results/store.ts';
import { extendRetention } from '../../results/upkeep.ts';
import { clientKey } from '../../runtime/client-key.ts';
import { remember } from '../../runtime/rate-limit.ts';
import { DAY_MS } from '../../runtime/time-zone.ts';
import { KIB } from '../../runtime/values.ts';
import type { SharedResult } from '../../wire/results.ts';
import type { Sample } from '../transfer/sampler.ts';
import type { ArchiveOptions, Tell } from './archive-setup.ts';
import { Capacity, type SaveRefusal } from './capacity.ts';
import { ANSWER_WITHIN_MS, WITHDRAWALS } from './limits.ts';
import { readSubmission, type Submission } from './submission.ts';
import { Sweeper } from './sweeper.ts';
import { contentOf } from './timed-result.ts';
import type { TimedTest } from './timing.ts';
import { confirm, type Confirmation } from './traffic/confirm.ts';
import { SharedTraffic } from './traffic/shared.ts';
import { Webhook } from './webhook.ts';

export type Saving = { id: string } | SaveRefusal;

/** What this server has moved for the client, and the time after which nothing may be committed. */
export interface Attempt {
  samples: Sample[];
  untilMs: number;
}

/** As large as a result gets, so that the database takes it only if it takes any. */
const PROBE: Content = {
  ...NO_FIGURES,
  source: 'page',
  reference: 'probe',
  subscriber: 'probe',
  warnings: [],
  extra: null,
  confirmed: false,
  details: { failureMessage: randomBytes(8 * KIB).toString('hex') },
};

/** Of the time between the last moment to commit and the moment at which the client is refused. */
const LATE_AFTER_MS = (ANSWER_WITHIN_MS - QUERY_WITHIN_MS) * 0.8;

export class Archive {
  readonly #store: Store;
  readonly #options: ArchiveOptions;
  readonly #capacity: Capacity;
  readonly #traffic: SharedTraffic;
  readonly #sweeper: Sweeper;
  readonly #webhook: Webhook | undefined;
  /** One test confirms one result. */
  readonly #used = new Map<string, Confirmation>();
  /** By id, with the tries that are left. */
  readonly #withdrawn = new Map<string, number>();
  #migrated: Promise<void> | undefined;
  #isAnnounced = false;

  constructor(store: Store, options: ArchiveOptions, tell: Tell) {
    this.#store = store;
    this.#options = options;
    this.#capacity = new Capacity(options.maxCount);
    this.#traffic = new SharedTraffic(store, options.location);
    this.#sweeper = new Sweeper({ store, options, capacity: this.#capacity, traffic: this.#traffic, tell });
    this.#webhook = options.webhook && new Webhook(store, { ...options, ...options.webhook }, tell);
  }

  /** Gives `early` if `mayWait` and the client has moved payload that does not fit yet. */
  async save(submission: Submission, attempt: Attempt, mayWait: boolean): Promise<Saving | 'early'> {
    const content = await readSubmission(submission);
    if (typeof content === 'string') return { refusal: 'invalid', message: content };
    const client = clientKey(submission.address);
    return this.#use(async () => {
      const samples = [...attempt.samples, ...(await this.#traffic.ofOthers(client, attempt.untilMs))];
      const used = this.#used.get(client) ?? {};
      const confirmation = confirm(content, samples, used);
      const isUnused = ({ direction, fromMs }: Sample): boolean =>
        content[`${direction}BitsPerSecond`] !== null && fromMs >= (used[direction] ?? 0);
      if (!confirmation && mayWait && samples.some(isUnused)) return 'early';
      if (confirmation) remember(this.#used, client, { ...used, ...confirmation });
      try {
        const confirmed = confirmation === undefined ? false : hasRate(content) || undefined;
        return await this.#add({ ...content, confirmed }, submission.address, attempt);
      } catch (error) {
        if (confirmation) remember(this.#used, client, used);
        throw error;
      }
    });
  }

  record(test: TimedTest, attempt: Attempt): Promise<Saving> {
    return this.#use(async () => {
      const others = await this.#traffic.ofOthers(clientKey(test.address), attempt.untilMs);
      return this.#add(contentOf(test, [...attempt.samples, ...others]), test.address, attempt);
    });
  }

  shareTraffic(samples: Sample[]): Promise<void> {
    return this.#traffic.publish(samples);
  }

  /** It waits for a migration only where there are no tables yet, so links open while the database takes no writes. */
  async find(id: string): Promise<SharedResult | undefined> {
    const found = await this.#store.find(id).catch(async (error: unknown) => {
      if (!/speedfleet_results/.test(String(error))) throw error;
      return this.#use(() => this.#store.find(id));
    });
    return found && sharedOf(found);
  }

  /** LibreSpeed's ids can be guessed, so they open no more than its own links did. */
  async findImported(importedId: string): Promise<SharedResult | undefined> {
    const all = await this.#use(() => this.#store.page([{ importedId }], { order: 'desc', limit: 100 }));
    // Each LibreSpeed counted from 1, so another site's import has the same ids.
    const [found] = [this.#options.server, DEFAULT_IMPORT_NAME].flatMap((name) =>
      all.filter(({ server }) => server === name),
    );
    return found && { ...sharedOf(found), id: importedId, reference: null };
  }

  /** Rejects unless the database takes a write. With `isThorough` that is a whole result, which it deletes again. */
  async check(isThorough: boolean): Promise<void> {
    await this.#use(async () => {
      // Whatever the write below finds: on a full disk, deleting is the cure.
      this.#sweeper.startIfDue(isThorough);
      this.#webhook?.keepUp();
      const withdrawn = [...this.#withdrawn.keys()];
      await this.#store.write('add', async (db) => {
        const probes = isThorough ? [this.#resultOf(PROBE, '192.0.2.1')] : [];
        if (isThorough) await insertResults(db, probes);
        const ids = [...withdrawn, ...probes.map(({ id }) => id)];
        if (ids.length > 0) await db.deleteFrom(RESULTS).where('id', 'in', ids).execute();
        await extendRetention(db, this.#options.server, this.#options.retentionDays);
        await this.#traffic.announce(db);
      });
      this.#isAnnounced = true;
      for (const id of withdrawn) {
        const triesLeft = (this.#withdrawn.get(id) ?? 0) - 1;
        if (triesLeft > 0) this.#withdrawn.set(id, triesLeft);
        else this.#withdrawn.delete(id);
      }
    });
  }

  close(): void {
    this.#store.close();
  }

  #resultOf(content: Content, address: string): StoredResult {
    const [{ server, owner, retentionDays }, nowMs] = [this.#options, Date.now()];
    return {
      ...content,
      id: newId(),
      storedAt: new Date(nowMs).toISOString(),
      expiresAt: new Date(nowMs + retentionDays * DAY_MS).toISOString(),
      server,
      owner,
      address: keptOf(address, this.#options.address),
    };
  }

  #add(content: Content, address: string, { untilMs }: Attempt): Promise<Saving> {
    return this.#capacity.admit(address, content.confirmed !== false, async () => {
      const result = this.#resultOf(content, address);
      try {
        await this.#store.write(
          'add',
          async (db) => {
            await insertResults(db, [result]);
            await this.#webhook?.enqueue(db, result.id);
            if (!this.#isAnnounced) await extendRetention(db, result.server, this.#options.retentionDays);
          },
          untilMs,
        );
        if (Date.now() > untilMs + LATE_AFTER_MS) throw new UncertainCommit('it answered too late');
      } catch (error) {
        // Nobody has its link, and its client may well store it again.
        if (error instanceof UncertainCommit && this.#withdrawn.size < WITHDRAWALS.max)
          this.#withdrawn.set(result.id, WITHDRAWALS.tries);
        throw error;
      }
      this.#webhook?.wake();
      return { id: result.id };
    });
  }

  /** After any failure it looks at the format again, since the database may now be a new one. */
  async #use<T>(work: () => Promise<T>): Promise<T> {
    const migrated = (this.#migrated ??= this.#store.migrate('storing').then(async () => {
      if (this.#capacity.count === undefined) await this.#capacity.recount(this.#store);
    }));
    try {
      await migrated;
      return await work();
    } catch (error) {
      if (this.#migrated === migrated) [this.#migrated, this.#isAnnounced] = [undefined, false];
      throw error;
    }
  }
}
