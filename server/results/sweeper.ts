/** The long jobs on a server's database. They run beside requests, and one that is slow or fails is no outage. */
import type { Store } from '../../results/store.ts';
import { addKeys, deleteExpired, setExpiry } from '../../results/upkeep.ts';
import { RESULTS } from '../../results/database/matching.ts';
import { LONG_QUERY_WITHIN_MS } from '../../results/limits.ts';
import { causeOf } from '../../runtime/errors.ts';
import { DAY_MS } from '../../runtime/time-zone.ts';
import type { ArchiveOptions, Tell } from './archive-setup.ts';
import type { Capacity } from './capacity.ts';
import { UPKEEP_MS } from './limits.ts';
import type { SharedTraffic } from './traffic/shared.ts';

interface SweeperDeps {
  store: Store;
  options: ArchiveOptions;
  capacity: Capacity;
  outageCapacity: Capacity;
  traffic: SharedTraffic;
  tell: Tell;
}

export class Sweeper {
  readonly #deps: SweeperDeps;
  #isRunning = false;
  #dueAtMs = 0;
  /** A second time after a rollout, for what the old replicas stored meanwhile. */
  #retentionDueAtMs = [0, performance.now() + UPKEEP_MS.sweep];
  #problem: string | undefined;

  constructor(deps: SweeperDeps) {
    this.#deps = deps;
  }

  startIfDue(isUrgent: boolean): void {
    if (this.#isRunning || !(isUrgent || this.#deps.capacity.isShort || performance.now() >= this.#dueAtMs)) return;
    this.#isRunning = true;
    void this.#sweep().then((problem) => {
      this.#isRunning = false;
      if (problem === undefined) this.#dueAtMs = performance.now() + UPKEEP_MS.sweep;
      else if (problem !== this.#problem && !isUrgent)
        this.#log('warn', { cause: problem }, 'upkeep of the results database failed, and will be tried again');
      this.#problem = isUrgent ? this.#problem : problem;
    });
  }

  /** Gives the cause of the first job that failed. */
  async #sweep(): Promise<string | undefined> {
    const { store, options, capacity, outageCapacity, traffic, tell } = this.#deps;
    const problems: string[] = [];
    const attempt = (job: () => Promise<unknown>): Promise<unknown> =>
      job().catch((error: unknown) => problems.push(causeOf(error)));
    await attempt(() => store.migrate('searching'));
    const hasIndexes = problems.length === 0;
    await attempt(() => this.#applyRetention());
    // A retention that has been raised comes first, or this would delete what it is to keep.
    const mayDelete = this.#retentionDueAtMs[0] !== 0;
    await attempt(async () => {
      const count = mayDelete ? await deleteExpired(store, options) : 0;
      if (count === 0) return;
      this.#log('info', { count }, 'deleted results that had expired');
      await store.connection.emptyLog();
    });
    await attempt(async () => {
      await capacity.recount(store);
      await outageCapacity.recount(store);
      tell({ kind: 'stored', count: capacity.count ?? 0 });
    });
    await attempt(() => traffic.forgetOld());
    await attempt(async () => {
      const count = hasIndexes ? await addKeys(store) : 0;
      if (count > 0) this.#log('info', { count }, 'results of format 1 can now be searched');
    });
    return problems[0];
  }

  async #applyRetention(): Promise<void> {
    if (performance.now() < (this.#retentionDueAtMs[0] ?? Infinity)) return;
    const { store, options } = this.#deps;
    const { server, owner, retentionDays: days } = options;
    const { results: count = 0, outages = 0 } = owner === undefined ? {} : await setExpiry(store, { owner }, days);
    if (count + outages > 0)
      this.#log('info', { count, outages, days }, "gave this owner's earlier results the new retention");
    const keptDays = this.#retentionDueAtMs[0] === 0 ? await this.#otherRetention() : undefined;
    if (keptDays !== undefined) {
      const message =
        "earlier results under this server's name have another retention; if they are its own, change that with `speedfleet results expire`";
      this.#log('warn', { server, keptDays, days }, message);
    }
    this.#retentionDueAtMs.shift();
  }

  /** By the oldest and the newest result of this name that no owner claims. */
  #otherRetention(): Promise<number | undefined> {
    const { server, retentionDays } = this.#deps.options;
    return this.#deps.store.read(async (db) => {
      const ofName = await db.selectFrom('speedfleet_retention').select('days').where('server', '=', server).execute();
      for (const order of ['asc', 'desc'] as const) {
        const ordered = db.selectFrom(RESULTS).selectAll().where('server', '=', server).orderBy('stored_at_ms', order);
        const row = await ordered.limit(1).executeTakeFirst();
        if (!row || row.owner !== null || row.imported_id !== null) continue;
        const days = row.expires_at_ms === null ? ofName[0]?.days : (row.expires_at_ms - row.stored_at_ms) / DAY_MS;
        if (days !== undefined && days !== retentionDays) return days;
      }
      return undefined;
    }, LONG_QUERY_WITHIN_MS);
  }

  #log(level: 'info' | 'warn', fields: object, message: string): void {
    this.#deps.tell({ kind: 'log', level, fields, message });
  }
}
