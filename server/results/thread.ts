import { Worker } from 'node:worker_threads';
import { causeOf } from '../../runtime/errors.ts';
import { Caller, type Methods } from '../../runtime/thread-calls.ts';

const HEAP = { maxYoungGenerationSizeMb: 4, maxOldGenerationSizeMb: 96 };

/** An object on a thread of its own, which starts at the first call, and again after a crash. */
export class Thread<T extends Methods<T>> {
  readonly #url: URL;
  readonly #data: unknown;
  readonly #maxWaiting: number;
  #running: { worker: Worker; caller: Caller<T> } | undefined;

  /** `name` is a module in this folder that calls `serveCalls`. */
  constructor(name: string, data: unknown, maxWaiting: number) {
    this.#url = new URL(import.meta.url.replace(/thread(?=\.[jt]s$)/, name));
    this.#data = data;
    this.#maxWaiting = maxWaiting;
  }

  readonly call: Caller<T>['call'] = (...args) => (this.#running ??= this.#start()).caller.call(...args);

  get isStarted(): boolean {
    return this.#running !== undefined;
  }

  stop(): void {
    void this.#running?.worker.terminate();
  }

  #start(): { worker: Worker; caller: Caller<T> } {
    let failure = 'its thread has ended';
    const worker = new Worker(this.#url, { workerData: this.#data, resourceLimits: HEAP, execArgv: [] });
    const caller = new Caller<T>(worker, this.#maxWaiting);
    worker
      .on('error', (error) => (failure = causeOf(error)))
      .on('exit', () => {
        this.#running = undefined;
        caller.close(failure);
      });
    worker.unref();
    return { worker, caller };
  }
}
