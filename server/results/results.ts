/** Stored results, as the main thread sees them. The database and the drawing are in two other processes. */
import type { Registry } from 'prom-client';
import type { Language } from '../../client/page/languages/en.ts';
import { OUTAGES, RESULTS, TABLES, type Table } from '../../results/database/matching.ts';
import { LONG_QUERY_WITHIN_MS, QUERY_WITHIN_MS } from '../../results/limits.ts';
import type { Problem } from '../../wire/problems.ts';
import type { SharedResult, ShownResult } from '../../wire/results.ts';
import { clientKey } from '../../runtime/client-key.ts';
import { causeOf } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import { SideProcess } from '../../runtime/side-process.ts';
import { TooManyCalls } from '../../runtime/thread-calls.ts';
import { pause } from '../../runtime/time.ts';
import { MIN_MEASURED_BYTES, TRAFFIC_SAMPLING } from '../limits.ts';
import type { Settings } from '../settings/table.ts';
import type { Sample } from '../transfer/sampler.ts';
import type { Branding } from '../../pages/branding.ts';
import type { Theme } from '../../pages/colors.ts';
import { buildArchiveOptions, type ArchiveEvent } from './archive-setup.ts';
import type { Archive, Attempt, Saving } from './archive.ts';
import { ClientRate } from './client-rate.ts';
import {
  ANSWER_WITHIN_MS,
  CONFIRMATION,
  MAX_WAITING,
  MAX_WAITING_UNTESTED,
  RATES,
  REFUSAL_LOG_RATE,
  TRAFFIC,
  UPKEEP_MS,
} from './limits.ts';
import { registerResultMetrics, type ResultMetrics, type SaveOutcome } from './metrics.ts';
import { Pictures } from './picture/pictures.ts';
import { RouterTests, type RouterStream, type RouterTest } from './router-tests.ts';
import type { Submission } from './submission.ts';
import type { TimedTest } from './timing.ts';
import { RecentTraffic } from './traffic/recent.ts';

const CLOSE_WITHIN_MS = 1000;
/** Opening counts every result. It is longer than any query, so a process that is silent for so long hangs. */
const CHECK_WITHIN_MS = LONG_QUERY_WITHIN_MS + 10_000;
const ARCHIVE_HEAP_MIB = 128;

/** What protocols need of results, on whichever thread they run. */
export interface ResultsService {
  /** Counts a client's call against its rate. Gives 0, or else the seconds that it must wait. */
  takeTurn(to: keyof typeof RATES, address: string): Promise<number>;
  /** An id is given out only once its result is committed. Rejects if the database fails. */
  save(submission: Submission): Promise<Saving>;
  countSave(outcome: SaveOutcome, address: string, cause?: string): void;
  find(by: 'find' | 'findWithDetails' | 'findImported', id: string): Promise<ShownResult | undefined>;
  draw(result: SharedResult, language: Language, theme: Theme): Promise<Uint8Array | 'busy'>;
  noteTraffic(samples: Sample[]): void;
  /** One that moved too little to be a test is passed over. */
  record(test: TimedTest): void;
  /** Each must be ended once. */
  beginRouterStream(test: RouterTest): Promise<void>;
  endRouterStream(test: RouterTest, stream: RouterStream): void;
}

export class Results {
  readonly #archive: SideProcess<Archive>;
  readonly #pictures: Pictures;
  readonly #log: Logger;
  readonly #metrics: ResultMetrics;
  readonly #rates = {
    store: new ClientRate(RATES.store),
    outage: new ClientRate(RATES.outage),
    open: new ClientRate(RATES.open),
  };
  readonly #refusalLog = new RateLimit(REFUSAL_LOG_RATE);
  readonly #backlogs = { [RESULTS]: 0, [OUTAGES]: 0 };
  readonly #webhookFailures: Partial<Record<Table, string | undefined>> = {};
  readonly #maxCount: number;
  #storedCount = 0;
  readonly #traffic = new RecentTraffic();
  /** Unset while none are on their way to the database. */
  #unshared: Sample[] | undefined;
  #waitingUntested = 0;
  #nextCheck: NodeJS.Timeout | undefined;
  #isClosed = false;
  /** Unset while the database works, and empty until it has been tried. */
  #problem: string | undefined = '';

  /** Waits for nothing: a database that is down does not hold up the server's start. */
  constructor(settings: Settings, branding: Branding, log: Logger, registry: Registry) {
    const options = buildArchiveOptions(settings);
    this.#archive = new SideProcess({
      module: new URL('archive-process.ts', import.meta.url),
      setup: options,
      maxWaiting: MAX_WAITING.database,
      maxHeapMib: ARCHIVE_HEAP_MIB,
      onEvent: (event: ArchiveEvent) => this.#hear(event),
    });
    this.#pictures = new Pictures(branding, options.server, log);
    this.#log = log;
    this.#maxCount = options.maxCount;
    this.#metrics = registerResultMetrics(registry, options);
    void this.#check();
  }

  serve(hasPeers: () => boolean): ResultsService {
    const routerTests = new RouterTests();
    return {
      takeTurn: (to, address) => Promise.resolve(this.#rates[to].take(address)),
      save: (submission) => this.#watch(this.#save(submission)),
      countSave: (...args) => this.#countSave(...args),
      find: (by, id) => this.#behindTests(() => this.#archive.call(by, ANSWER_WITHIN_MS, id)),
      draw: (...args) => this.#pictures.draw(...args),
      noteTraffic: (samples) => this.#noteTraffic(samples),
      record: (test) => this.#record(test),
      beginRouterStream: (test) => Promise.resolve(routerTests.beginStream(test)),
      endRouterStream: (test, stream) => {
        const ended = routerTests.endStream(test, stream, hasPeers());
        if (ended) this.#record(ended);
      },
    };
  }

  get isChecking(): boolean {
    return this.#problem === '';
  }

  problems(): Problem[] {
    if (this.#problem) return [{ reason: 'DatabaseUnavailable', message: `results are not stored: ${this.#problem}` }];
    const full = `results are not stored: the database holds ${this.#maxCount} or more, which is the limit`;
    // Another replica may have delivered what this one could not.
    const failure = TABLES.map((table) => this.#backlogs[table] > 0 && this.#webhookFailures[table]).find(Boolean);
    return [
      ...(this.#storedCount >= this.#maxCount ? [{ reason: 'DatabaseFull', message: full } as const] : []),
      ...(failure ? [{ reason: 'WebhookFailing', message: `the webhook takes no results: ${failure}` } as const] : []),
    ];
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#nextCheck);
    // So that a stopped server's SQLite file is whole without its log beside it.
    if (this.#archive.isStarted) await this.#archive.call('close', CLOSE_WITHIN_MS).catch(() => {});
    this.#archive.stop();
    this.#pictures.stop();
  }

  #attemptFor(address: string): Attempt {
    return { samples: this.#traffic.of(clientKey(address), Date.now()), untilMs: Date.now() + QUERY_WITHIN_MS };
  }

  async #save(submission: Submission): Promise<Saving> {
    if (submission.dialect === 'outage')
      return this.#behindTests(() =>
        this.#archive.call('saveOutage', ANSWER_WITHIN_MS, submission, Date.now() + QUERY_WITHIN_MS),
      );
    for (let retries = CONFIRMATION.retries; ; retries--) {
      const attempt = this.#attemptFor(submission.address);
      const call = (): Promise<Saving | 'early'> =>
        this.#archive.call('save', ANSWER_WITHIN_MS, submission, attempt, retries > 0);
      const saving = await (attempt.samples.length > 0 ? call() : this.#behindTests(call));
      if (saving !== 'early') return saving;
      await pause(TRAFFIC_SAMPLING.intervalMs);
    }
  }

  /** Leaves some of the queue to clients that have just tested. */
  async #behindTests<T>(call: () => Promise<T>): Promise<T> {
    if (this.#waitingUntested >= MAX_WAITING_UNTESTED) throw new TooManyCalls('too many calls are waiting');
    this.#waitingUntested++;
    return call().finally(() => this.#waitingUntested--);
  }

  #record(test: TimedTest): void {
    const { address, download, upload } = test;
    if ((download?.bytes ?? 0) + (upload?.bytes ?? 0) < MIN_MEASURED_BYTES) return;
    if (this.#rates.store.take(address) > 0) return this.#countSave('rate_limited', address);
    this.#watch(this.#archive.call('record', ANSWER_WITHIN_MS, test, this.#attemptFor(address))).then(
      (saving) =>
        'id' in saving ? this.#countSave('stored', address) : this.#countSave(saving.refusal, address, saving.message),
      () => this.#countSave('unavailable', address),
    );
  }

  #countSave(outcome: SaveOutcome, client: string, cause?: string): void {
    this.#metrics.saves.inc({ outcome });
    if ((outcome === 'full' || outcome === 'rate_limited') && this.#refusalLog.take(outcome) === 0)
      this.#log.warn({ client, reason: outcome, cause }, 'a result was refused');
  }

  /** One call at a time, with all that has come meanwhile. What fails to be shared costs only a confirmation. */
  #noteTraffic(samples: Sample[]): void {
    this.#traffic.add(samples, Date.now());
    if (this.#unshared)
      return void (this.#unshared.length < TRAFFIC.maxSamplesOfClient && this.#unshared.push(...samples));
    void (async () => {
      for (let batch = samples; batch.length > 0 && !this.#isClosed && !this.#problem; batch = this.#unshared) {
        this.#unshared = [];
        await this.#archive.call('shareTraffic', ANSWER_WITHIN_MS, batch).catch(() => {});
      }
      this.#unshared = undefined;
    })();
  }

  #hear(event: ArchiveEvent): void {
    if (event.kind === 'webhook') this.#metrics.webhooks.inc({ outcome: event.outcome }, event.count);
    else if (event.kind === 'stored') this.#metrics.stored.set((this.#storedCount = event.count));
    else if (event.kind === 'receiver') this.#webhookFailures[event.table] = event.failure;
    else if (event.kind === 'backlog') {
      this.#backlogs[event.table] = event.count;
      this.#metrics.backlog.set(this.#backlogs[RESULTS] + this.#backlogs[OUTAGES]);
    } else if (!this.#isClosed) this.#log[event.level](event.fields, event.message);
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

  /** A full disk may take a small write, so only a whole result shows that a failure is over. */
  async #check(): Promise<void> {
    const isThorough = this.#problem !== undefined;
    const failure = await this.#archive.call('check', CHECK_WITHIN_MS, isThorough).catch((error: unknown) => error);
    if (failure !== undefined || isThorough) this.#note(failure);
    // Calls to a process that hangs, as on a disk that has gone away, time out or find the queue full.
    if (this.#archive.silentMs > LONG_QUERY_WITHIN_MS) {
      this.#note(new Error('its process hangs, and is started again'));
      this.#archive.stop();
    }
    if (!this.#isClosed) this.#nextCheck = setTimeout(() => void this.#check(), UPKEEP_MS.check).unref();
  }

  /** Logs each change, and not each failure. */
  #note(error: unknown): void {
    const problem = error === undefined ? undefined : causeOf(error);
    if (problem === this.#problem || this.#isClosed || error instanceof TooManyCalls) return;
    this.#problem = problem;
    this.#metrics.up.set(Number(problem === undefined));
    if (problem === undefined) this.#log.info('the results database works');
    else this.#log.warn({ cause: problem }, 'cannot use the results database; tests go on, and results are not stored');
  }
}
