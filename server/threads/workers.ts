/** The threads that move payload, as the main thread sees them. It is thread 0 itself. */
import { Worker } from 'node:worker_threads';
import { causeOf, Failure } from '../../runtime/errors.ts';
import { Caller, serveCalls } from '../../runtime/thread-calls.ts';
import type { Certificate } from '../certificate.ts';
import type { ServerContext, SharedSetup } from '../context.ts';
import { MAX_THREAD_CALLS, THREAD_ANSWER_MS, WORKER_HEAP } from '../limits.ts';
import type { ResultsService } from '../results/results.ts';
import type { LogEntry } from './log-relay.ts';
import type { Handover, ThreadControl } from './payload-thread.ts';

export type WorkerSetup = SharedSetup & { thread: number; countsBytes: boolean | undefined };
export type WorkerCalls = ThreadControl & { flushLog(): void };
export type MainCalls = ResultsService & { writeLog(entries: LogEntry[]): void; onReady(): void };

interface Ready {
  worker: Worker;
  caller: Caller<WorkerCalls>;
}

const WORKER_URL = new URL(import.meta.url.replace(/workers(?=\.[jt]s$)/, 'worker'));

export class Threads {
  /** Rejects if a worker ends before its time. Its connections' slots are then lost, so the process must end too. */
  readonly failure: Promise<never>;
  readonly #context: ServerContext;
  readonly #own: ThreadControl;
  readonly #started: Worker[] = [];
  /** Empty until all are ready, since a worker that is still loading would miss a call. */
  #workers: Ready[] = [];
  #fail: (failure: Failure) => void = () => {};
  #isClosed = false;

  constructor(context: ServerContext, own: ThreadControl) {
    this.#context = context;
    this.#own = own;
    this.failure = new Promise((_, reject) => (this.#fail = reject));
    this.failure.catch(() => {});
  }

  /** Those that take connections. */
  get count(): number {
    return 1 + this.#workers.length;
  }

  /** Until this is done, the main thread keeps every connection. */
  async start(setup: SharedSetup, certificate: Certificate | undefined): Promise<void> {
    const starting = Array.from({ length: setup.threads - 1 }, (_, at) =>
      this.#startWorker({ ...setup, thread: at + 1, countsBytes: this.#context.kernel?.countsBytes }),
    );
    this.#workers = await Promise.race([this.failure, Promise.all(starting)]);
    if (certificate) for (const { caller } of this.#workers) caller.notify('useCertificate', certificate);
  }

  /** Every connection that is accepted from now on gets it, since a worker reads its messages in their order. */
  useCertificate(certificate: Certificate): void {
    this.#own.useCertificate(certificate);
    for (const { caller } of this.#workers) caller.notify('useCertificate', certificate);
  }

  async countConnections(): Promise<number> {
    return (await this.askAll('countConnections')).reduce((sum, count) => sum + count);
  }

  /** Each thread's answer, in their order. */
  askAll<Name extends keyof ThreadControl>(
    method: Name,
    ...args: Parameters<ThreadControl[Name]>
  ): Promise<ReturnType<ThreadControl[Name]>[]> {
    const own = (this.#own[method] as (...given: typeof args) => unknown)(...args);
    const others = this.#workers.map(({ caller }) =>
      caller.call(method, THREAD_ANSWER_MS, ...(args as Parameters<WorkerCalls[Name]>)),
    );
    return Promise.all([own, ...others]) as Promise<ReturnType<ThreadControl[Name]>[]>;
  }

  /** Each holds a slot, which bounds them. */
  handOver(thread: number, handover: Handover): void {
    this.#workers[thread - 1]?.caller.notify('receive', handover);
  }

  mayHaveOnWorkers(clientKey: string): boolean {
    return this.#workers.some((_, index) => this.#context.placement.mayHold(index + 1, clientKey));
  }

  /** Says whether one of the client's idle connections on a worker gave way. */
  async makeRoomOnWorkers(clientKey: string): Promise<boolean> {
    for (const [index, { caller }] of this.#workers.entries()) {
      if (!this.#context.placement.mayHold(index + 1, clientKey)) continue;
      if (await caller.call('makeRoom', THREAD_ANSWER_MS, clientKey).catch(() => false)) return true;
    }
    return false;
  }

  busySeconds(): number[] {
    const loops = [performance, ...this.#workers.map(({ worker }) => worker.performance)];
    return loops.map((loop) => loop.eventLoopUtilization().active / 1000);
  }

  /** Cuts what is still open, and says how much that was. */
  async close(): Promise<number> {
    this.#isClosed = true;
    const cut = this.#own.close();
    const cuts = await Promise.all(
      this.#workers.map(async ({ caller }) => {
        const count = await caller.call('close', THREAD_ANSWER_MS).catch(() => 0);
        await caller.call('flushLog', THREAD_ANSWER_MS).catch(() => {});
        return count;
      }),
    );
    this.#workers = [];
    await Promise.all(this.#started.splice(0).map((worker) => worker.terminate()));
    return cuts.reduce((sum, count) => sum + count, cut);
  }

  #startWorker(workerData: WorkerSetup): Promise<Ready> {
    const { log, results } = this.#context;
    const worker = new Worker(WORKER_URL, { workerData, resourceLimits: WORKER_HEAP, execArgv: [] });
    const caller = new Caller<WorkerCalls>(worker, MAX_THREAD_CALLS);
    const writeLog = (entries: LogEntry[]): void => {
      for (const [level, fields, message] of entries) log[level](fields, message);
    };
    let cause = 'it has ended';
    worker.on('error', (error: Error) => {
      cause = causeOf(error);
      log.warn({ thread: workerData.thread, stack: error.stack }, 'a thread has failed');
    });
    worker.on('exit', () => {
      if (!this.#isClosed) this.#fail(new Failure(`thread ${workerData.thread} has failed: ${cause}`));
      caller.close(cause);
    });
    this.#started.push(worker);
    return new Promise((resolve) =>
      serveCalls(worker, { ...results, writeLog, onReady: () => resolve({ worker, caller }) } as MainCalls),
    );
  }
}
