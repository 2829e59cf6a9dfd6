/** Stored results, as the main thread sees them. The database and the drawing are on two others. */
import { hostname } from 'node:os';
import { Counter, type Registry } from 'prom-client';
import type { Language } from '../../client/page/wording.ts';
import type { SharedResult } from '../../wire/results.ts';
import { clientKey } from '../../runtime/client-key.ts';
import { causeOf } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import { liveGauge } from '../../runtime/metrics.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import { SideProcess } from '../../runtime/side-process.ts';
import { TooManyCalls } from '../../runtime/thread-calls.ts';
import { isPostgres } from '../../results/location.ts';
import type { Settings } from '../settings/table.ts';
import type { TransferSummary } from '../transfer/meter.ts';
import type { Theme } from '../web/colors.ts';
import type { Branding } from '../web/branding.ts';
import type { Archive, ArchiveOptions, Saving } from './archive.ts';
import { ANSWER_WITHIN_MS, MAX_WAITING, RATES, UPKEEP_MS, UPKEEP_WITHIN_MS } from './limits.ts';
import { Pictures } from './picture/pictures.ts';
import { RouterTests, type RouterTest } from './router-tests.ts';
import type { Submission } from './submission.ts';

const OUTCOMES = ['stored', 'invalid', 'too_large', 'rate_limited', 'full', 'unavailable'] as const;
export type SaveOutcome = (typeof OUTCOMES)[number];

const CLOSE_WITHIN_MS = 1000;

/** What routes need of results, on whichever thread they run. */
export interface ResultsService {
  /** Counts a client's call against its rate. Gives 0, or else the seconds that it must wait. */
  takeTurn(to: keyof typeof RATES, address: string): Promise<number>;
  /** An id is given out only once its result is committed. Rejects if the database fails. */
  save(submission: Submission): Promise<Saving>;
  countSave(outcome: SaveOutcome): void;
  find(id: string): Promise<SharedResult | undefined>;
  draw(result: SharedResult, language: Language, theme: Theme): Promise<Uint8Array | 'busy'>;
  /** Each must be ended once, with nothing if no bytes were to move after all. */
  beginRouterStream(test: RouterTest): Promise<void>;
  endRouterStream(test: RouterTest, stream: TransferSummary | undefined): void;
}

export class Results {
  readonly #archive: SideProcess<Archive>;
  readonly #pictures: Pictures;
  readonly #log: Logger;
  readonly #saves: Counter<'outcome'>;
  #upkeep: NodeJS.Timeout | undefined;
  #isClosed = false;
  #count: number | undefined;
  /** Unset while the database works, and empty until it has been tried. */
  #problem: string | undefined = '';

  /** Waits for nothing: a database that is down does not hold up the server's start. */
  constructor(settings: Settings, branding: Branding, log: Logger, registry: Registry) {
    // A container gets a new host name each time, and a file's results are all one server's.
    const defaultName = isPostgres(settings.results_database) ? hostname() : 'Speedfleet';
    const options: ArchiveOptions = {
      location: settings.results_database,
      server: settings.results_server_name ?? settings.registration_name ?? defaultName,
      retentionDays: settings.results_retention_days,
      address: settings.results_address,
      maxCount: settings.results_max_count,
    };
    this.#archive = new SideProcess({
      module: new URL('archive-process.ts', import.meta.url),
      setup: options,
      maxWaiting: MAX_WAITING.database,
      maxHeapMib: 96,
    });
    this.#pictures = new Pictures(branding);
    this.#log = log;
    liveGauge(
      registry,
      { name: 'speedfleet_results_database_up', help: '1 if the last write to the results database worked.' },
      () => Number(this.#problem === undefined),
    );
    liveGauge(
      registry,
      { name: 'speedfleet_results_stored', help: "Results in the database, other servers' too, as last counted." },
      () => this.#count ?? 0,
    );
    liveGauge(registry, { name: 'speedfleet_results_limit', help: 'results_max_count.' }, () => options.maxCount);
    this.#saves = new Counter({
      name: 'speedfleet_results_saves_total',
      help: `Requests to store a result: ${OUTCOMES.join(', ')}.`,
      labelNames: ['outcome'],
      registers: [registry],
    });
    for (const outcome of OUTCOMES) this.#saves.inc({ outcome }, 0);
    void this.#keepUp();
  }

  serve(hasPeers: () => boolean): ResultsService {
    const rates = { store: new RateLimit(RATES.store), open: new RateLimit(RATES.open) };
    const routerTests = new RouterTests();
    const countSave = (outcome: SaveOutcome): void => this.#saves.inc({ outcome });
    const untilMs = (): number => Date.now() + ANSWER_WITHIN_MS;
    return {
      takeTurn: (to, address) => Promise.resolve(rates[to].take(clientKey(address))),
      save: (submission) => this.#watch(this.#archive.call('save', ANSWER_WITHIN_MS, submission, untilMs())),
      countSave,
      find: (id) => this.#archive.call('find', ANSWER_WITHIN_MS, id),
      draw: (...args) => this.#pictures.draw(...args),
      beginRouterStream: (test) => Promise.resolve(routerTests.beginStream(test)),
      endRouterStream: (test, stream) => {
        const content = routerTests.endStream(test, stream, hasPeers());
        if (!content) return;
        if (rates.store.take(clientKey(test.address)) > 0) return countSave('rate_limited');
        this.#watch(this.#archive.call('store', ANSWER_WITHIN_MS, content, test.address, untilMs())).then(
          (saving) => countSave('id' in saving ? 'stored' : saving.refusal),
          () => countSave('unavailable'),
        );
      },
    };
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#upkeep);
    // So that a stopped server's SQLite file is whole without its log beside it.
    if (this.#archive.isStarted) await this.#archive.call('close', CLOSE_WITHIN_MS).catch(() => {});
    this.#archive.stop();
    this.#pictures.stop();
  }

  async #watch(call: Promise<Saving>): Promise<Saving> {
    try {
      const saving = await call;
      if ('id' in saving) this.#note(undefined);
      return saving;
    } catch (error) {
      this.#note(error);
      throw error;
    }
  }

  async #keepUp(): Promise<void> {
    try {
      this.#count = await this.#archive.call('keepUp', UPKEEP_WITHIN_MS);
      this.#note(undefined);
    } catch (error) {
      this.#note(error);
    }
    if (!this.#isClosed) this.#upkeep = setTimeout(() => void this.#keepUp(), UPKEEP_MS.check).unref();
  }

  /** Logs each change, and not each failure. */
  #note(error: unknown): void {
    const problem = error === undefined ? undefined : causeOf(error);
    if (problem === this.#problem || this.#isClosed || error instanceof TooManyCalls) return;
    this.#problem = problem;
    if (problem === undefined) this.#log.info('the results database works');
    else this.#log.warn({ cause: problem }, 'cannot use the results database; tests go on, and results are not stored');
  }
}
