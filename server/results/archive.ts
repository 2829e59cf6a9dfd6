/** A server's use of its database: storing, finding, and the check that it works. Times are by `Date.now()`. */
import { randomBytes } from 'node:crypto';
import type { Kysely } from 'kysely';
import { keptOf } from '../../results/addresses.ts';
import { UncertainCommit } from '../../results/database/connection.ts';
import { asResults, OUTAGES, RESULTS, TABLES, type Table } from '../../results/database/matching.ts';
import type { Tables } from '../../results/database/tables.ts';
import { DEFAULT_IMPORT_NAME, QUERY_WITHIN_MS } from '../../results/limits.ts';
import type { StoredOutage } from '../../results/outage.ts';
import {
  hasRate,
  idOfKey,
  newId,
  NO_FIGURES,
  sharedOf,
  shownOf,
  type Content,
  type StoredResult,
} from '../../results/result.ts';
import { insertOutages, insertResults, type Store } from '../../results/store.ts';
import { extendRetention } from '../../results/upkeep.ts';
import { clientKey } from '../../runtime/client-key.ts';
import { remember } from '../../runtime/rate-limit.ts';
import { DAY_MS } from '../../runtime/time-zone.ts';
import { KIB } from '../../runtime/values.ts';
import { AGE_SECONDS, type SharedResult, type ShownResult } from '../../wire/results.ts';
import type { Sample } from '../transfer/sampler.ts';
import type { ArchiveOptions, Tell } from './archive-setup.ts';
import { Capacity, type SaveRefusal } from './capacity.ts';
import { ANSWER_WITHIN_MS, CONFIRMATION, WITHDRAWALS } from './limits.ts';
import { readOutage, readSubmission, type Delivery, type Submission } from './submission.ts';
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

interface Addition {
  table: Table;
  id: string;
  /** Its client may send it again, and must then find it. */
  hasKey: boolean;
  isConfirmed: boolean;
  /** Gives 0 if it was there already. */
  insert: (db: Kysely<Tables>) => Promise<number>;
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
  readonly #capacities: Record<Table, Capacity>;
  readonly #traffic: SharedTraffic;
  readonly #sweeper: Sweeper;
  readonly #webhooks: Partial<Record<Table, Webhook>> = {};
  /** One test confirms one result. */
  readonly #used = new Map<string, Confirmation>();
  /** By id, with the tries that are left. */
  readonly #withdrawn = new Map<string, number>();
  #migrated: Promise<void> | undefined;
  #isAnnounced = false;

  constructor(store: Store, options: ArchiveOptions, tell: Tell) {
    this.#store = store;
    this.#options = options;
    const [capacity, outageCapacity] = [new Capacity(options.maxCount), new Capacity(options.maxCount, OUTAGES)];
    this.#capacities = { [RESULTS]: capacity, [OUTAGES]: outageCapacity };
    this.#traffic = new SharedTraffic(store, options.location);
    this.#sweeper = new Sweeper({ store, options, capacity, outageCapacity, traffic: this.#traffic, tell });
    if (options.webhook)
      for (const table of TABLES)
        this.#webhooks[table] = new Webhook(store, { ...options, ...options.webhook }, tell, table);
  }

  /** Gives `early` if `mayWait` and the client has moved payload that does not fit yet. */
  async save(submission: Submission, attempt: Attempt, mayWait: boolean): Promise<Saving | 'early'> {
    const read = await readSubmission(submission);
    if (typeof read === 'string') return { refusal: 'invalid', message: read };
    const [{ key, ageSeconds, ...content }, client] = [read, clientKey(submission.address)];
    // What was moved after the time that it names is another test's.
    const lastMs = ageSeconds === undefined ? Infinity : Date.now() - 1000 * ageSeconds + CONFIRMATION.gapMs;
    return this.#use(async () => {
      const known = key === undefined ? undefined : await this.#store.find(idOfKey('result', key));
      if (known) return { id: known.id };
      const others = await this.#traffic.ofOthers(client, attempt.untilMs);
      const samples = [...attempt.samples, ...others].filter(({ fromMs }) => fromMs <= lastMs);
      const used = this.#used.get(client) ?? {};
      const confirmation = confirm(content, samples, used);
      const isUnused = ({ direction, fromMs }: Sample): boolean =>
        content[`${direction}BitsPerSecond`] !== null && fromMs >= (used[direction] ?? 0);
      if (!confirmation && mayWait && samples.some(isUnused)) return 'early';
      if (confirmation) remember(this.#used, client, { ...used, ...confirmation });
      try {
        const confirmed = confirmation === undefined ? false : hasRate(content) || undefined;
        return await this.#addResult({ ...content, confirmed }, submission.address, attempt, { key, ageSeconds });
      } catch (error) {
        if (confirmation) remember(this.#used, client, used);
        throw error;
      }
    });
  }

  async saveOutage(submission: Submission, untilMs: number): Promise<Saving> {
    const read = readOutage(submission);
    if (typeof read === 'string') return { refusal: 'invalid', message: read };
    const [{ key, ageSeconds = 0, ...content }, nowMs] = [read, Date.now()];
    const [id, hasKey] = [key === undefined ? newId() : idOfKey('outage', key), key !== undefined];
    const startMs = Math.round(nowMs - 1000 * (ageSeconds + content.seconds));
    const outage: StoredOutage = {
      ...content,
      ...this.#keepingOf(startMs, submission.address),
      id,
      startedAt: new Date(startMs).toISOString(),
      receivedAt: new Date(nowMs).toISOString(),
    };
    const insert = (db: Kysely<Tables>): Promise<number> => insertOutages(db, [outage]);
    return this.#use(async () =>
      hasKey && (await this.#store.findOutage(id))
        ? { id }
        : this.#add({ table: OUTAGES, id, hasKey, isConfirmed: false, insert }, submission.address, untilMs),
    );
  }

  record(test: TimedTest, attempt: Attempt): Promise<Saving> {
    return this.#use(async () => {
      const others = await this.#traffic.ofOthers(clientKey(test.address), attempt.untilMs);
      return this.#addResult(contentOf(test, [...attempt.samples, ...others]), test.address, attempt);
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

  /** For a result's page, which does without the details while the database is of a format that has none. */
  async findWithDetails(id: string): Promise<ShownResult | undefined> {
    return this.#store.find(id, { withDetails: true }).then(
      (found) => found && shownOf(found),
      () => this.find(id),
    );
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
      for (const webhook of Object.values(this.#webhooks)) webhook.keepUp();
      const withdrawn = [...this.#withdrawn.keys()];
      await this.#store.write('add', async (db) => {
        const probes = isThorough ? [this.#resultOf(PROBE, '192.0.2.1')] : [];
        if (isThorough) await insertResults(db, probes);
        const ids = [...withdrawn, ...probes.map(({ id }) => id)];
        if (ids.length > 0)
          for (const table of TABLES) await db.deleteFrom(asResults(table)).where('id', 'in', ids).execute();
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

  /** The retention runs from `atMs`. */
  #keepingOf(atMs: number, address: string): Pick<StoredOutage, 'expiresAt' | 'server' | 'owner' | 'address'> {
    const { server, owner, retentionDays } = this.#options;
    const expiresAt = new Date(atMs + retentionDays * DAY_MS).toISOString();
    return { expiresAt, server, owner, address: keptOf(address, this.#options.address) };
  }

  #resultOf(content: Content, address: string, { key, ageSeconds = 0 }: Delivery = {}): StoredResult {
    const nowMs = Date.now();
    const endMs = nowMs - Math.round(1000 * ageSeconds);
    return {
      ...content,
      ...this.#keepingOf(endMs, address),
      id: key === undefined ? newId() : idOfKey('result', key),
      storedAt: new Date(endMs).toISOString(),
      receivedAt: ageSeconds > AGE_SECONDS.late ? new Date(nowMs).toISOString() : undefined,
    };
  }

  #addResult(content: Content, address: string, { untilMs }: Attempt, delivery: Delivery = {}): Promise<Saving> {
    const result = this.#resultOf(content, address, delivery);
    const [hasKey, isConfirmed] = [delivery.key !== undefined, content.confirmed !== false];
    const insert = (db: Kysely<Tables>): Promise<number> => insertResults(db, [result]);
    return this.#add({ table: RESULTS, id: result.id, hasKey, isConfirmed, insert }, address, untilMs);
  }

  #add({ table, id, hasKey, isConfirmed, insert }: Addition, address: string, untilMs: number): Promise<Saving> {
    const [{ server, retentionDays }, webhook] = [this.#options, this.#webhooks[table]];
    return this.#capacities[table].admit(address, isConfirmed, async () => {
      try {
        await this.#store.write(
          'add',
          async (db) => {
            if ((await insert(db)) > 0) await webhook?.enqueue(db, id);
            if (!this.#isAnnounced) await extendRetention(db, server, retentionDays);
          },
          untilMs,
        );
        if (Date.now() > untilMs + LATE_AFTER_MS) throw new UncertainCommit('it answered too late');
      } catch (error) {
        // Nobody has its link, and its client may well store it again.
        if (error instanceof UncertainCommit && !hasKey && this.#withdrawn.size < WITHDRAWALS.max)
          this.#withdrawn.set(id, WITHDRAWALS.tries);
        throw error;
      }
      webhook?.wake();
      return { id };
    });
  }

  /** After any failure it looks at the format again, since the database may now be a new one. */
  async #use<T>(work: () => Promise<T>): Promise<T> {
    const migrated = (this.#migrated ??= this.#store.migrate('storing').then(async () => {
      for (const capacity of Object.values(this.#capacities))
        if (capacity.count === undefined) await capacity.recount(this.#store);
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
