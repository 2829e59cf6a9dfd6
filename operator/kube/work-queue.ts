import { backoffMs } from '../../runtime/time.ts';

/** What the queue should do with a key after a reconcile. */
export type Requeue = { kind: 'rest' } | { kind: 'recheck'; afterMs: number } | { kind: 'retry' };

export const REST: Requeue = { kind: 'rest' };

export interface WorkQueueOptions {
  concurrency: number;
  /** One reconcile. It must not reject, and should end soon after `deadline` is aborted. */
  work(key: string, deadline: AbortSignal): Promise<Requeue>;
  /** While this is true no reconcile starts, and no key is lost. Those under way go on. */
  isPaused(): boolean;
  /** A reconcile that takes longer goes on, but leaves its place to another key, so that stuck keys cannot take them all. */
  slowAfterMs: number;
  deadlineMs: number;
  retryMs: { first: number; max: number };
}

/** How soon the end of a pause is noticed. */
export const PAUSE_POLL_MS = 100;

interface Running {
  again: boolean;
  deadline: AbortController;
  done?: Promise<void>;
}

/**
 * Reconciles keys, first come first served. Duplicates merge, a key has one reconcile at a time, and a key that is
 * added during its reconcile gets another afterwards.
 */
export class WorkQueue {
  readonly #options: WorkQueueOptions;
  readonly #waiting = new Set<string>();
  readonly #running = new Map<string, Running>();
  /** The running keys that count against the concurrency. */
  readonly #placed = new Set<string>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  readonly #failures = new Map<string, number>();
  #pauseTimer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(options: WorkQueueOptions) {
    this.#options = options;
  }

  /** Keys that are due and have no worker yet. */
  get depth(): number {
    return this.#waiting.size;
  }

  add(key: string): void {
    if (this.#stopped) return;
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
    const running = this.#running.get(key);
    if (running) running.again = true;
    else this.#waiting.add(key);
    // Not at once: a cache announces the changes of a list one by one, and they should merge.
    queueMicrotask(() => this.#startWorkers());
  }

  /** Drops what waits, aborts the reconciles under way, and resolves when they have ended. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#waiting.clear();
    clearTimeout(this.#pauseTimer);
    for (const timer of this.#timers.values()) clearTimeout(timer);
    for (const { deadline } of this.#running.values()) deadline.abort(new Error('the queue was stopped'));
    for (const { done } of [...this.#running.values()]) await done;
  }

  #startWorkers(): void {
    clearTimeout(this.#pauseTimer);
    if (this.#waiting.size > 0 && this.#options.isPaused()) {
      this.#pauseTimer = setTimeout(() => this.#startWorkers(), PAUSE_POLL_MS);
      return;
    }
    for (const key of this.#waiting) {
      if (this.#placed.size >= this.#options.concurrency) return;
      this.#waiting.delete(key);
      const work: Running = { again: false, deadline: new AbortController() };
      this.#running.set(key, work);
      this.#placed.add(key);
      work.done = this.#process(key, work);
    }
  }

  async #process(key: string, work: Running): Promise<void> {
    const { slowAfterMs, deadlineMs, retryMs } = this.#options;
    const { deadline } = work;
    const timer = setTimeout(() => deadline.abort(new Error('the reconcile ran out of time')), deadlineMs);
    const slow = setTimeout(() => {
      this.#placed.delete(key);
      this.#startWorkers();
    }, slowAfterMs);
    const next = await this.#options.work(key, deadline.signal);
    clearTimeout(timer);
    clearTimeout(slow);
    this.#placed.delete(key);
    this.#running.delete(key);

    const failures = next.kind === 'retry' ? (this.#failures.get(key) ?? 0) + 1 : 0;
    if (failures > 0) this.#failures.set(key, failures);
    else this.#failures.delete(key);
    if (work.again) this.add(key);
    else if (next.kind !== 'rest' && !this.#stopped) {
      const afterMs = next.kind === 'recheck' ? next.afterMs : backoffMs(failures, retryMs.first, retryMs.max);
      this.#timers.set(
        key,
        setTimeout(() => this.add(key), afterMs),
      );
    }
    this.#startWorkers();
  }
}
