/**
 * An object in a process of its own, for work that must not block or end its owner. A thread would not do: when one
 * runs out of memory, or crashes in native code, it takes the whole process along.
 */
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { causeOf } from './errors.ts';
import { Caller, serveCalls, type Methods } from './thread-calls.ts';

const WASM_PAGES_PER_MIB = 16;

export interface SideProcessOptions {
  /** A module that calls `serveOwner`, with the ending `.ts`. */
  module: URL;
  /** Goes through the pipe, so it may hold secrets. */
  setup: unknown;
  maxWaiting: number;
  maxHeapMib: number;
  /** For each WebAssembly memory, which is no part of the heap. Unset means 4 GiB. */
  maxWasmMib?: number;
  /** It ends so long after its last call began, so this must be longer than any call. Unset means never. */
  idleMs?: number;
  /** Gets what it passes to `tellOwner`. */
  onEvent?: (event: never) => void;
}

interface Running<T extends Methods<T>> {
  child: ChildProcess;
  caller: Caller<T>;
  idleTimer: NodeJS.Timeout | undefined;
  heardAtMs: number;
}

/** It starts at the first call, and again after it has ended. */
export class SideProcess<T extends Methods<T>> {
  readonly #options: SideProcessOptions;
  #running: Running<T> | undefined;

  constructor(options: SideProcessOptions) {
    this.#options = options;
  }

  /** Never throws, but rejects: `fork` throws where the system has no memory for a process. */
  readonly call: Caller<T>['call'] = (...args) =>
    new Promise((resolve) => {
      const { caller, idleTimer } = (this.#running ??= this.#start());
      idleTimer?.refresh();
      resolve(caller.call(...args));
    });

  get isStarted(): boolean {
    return this.#running !== undefined;
  }

  /** Since its last message, or its start. */
  get silentMs(): number {
    return performance.now() - (this.#running?.heardAtMs ?? Infinity);
  }

  stop(): void {
    clearTimeout(this.#running?.idleTimer);
    // A child that could not start has no id, and a signal to the id 0 goes to the whole group.
    if (this.#running?.child.pid) this.#running.child.kill('SIGKILL');
    this.#running = undefined;
  }

  #start(): Running<T> {
    const { module, setup, maxWaiting, maxHeapMib, maxWasmMib, idleMs, onEvent } = this.#options;
    const path = new URL(module.href.replace(/\.ts$/, import.meta.url.slice(-3)));
    const child = fork(path, {
      execArgv: [
        `--max-old-space-size=${maxHeapMib}`,
        '--max-semi-space-size=2',
        ...(maxWasmMib ? [`--wasm-max-mem-pages=${maxWasmMib * WASM_PAGES_PER_MIB}`] : []),
      ],
      serialization: 'advanced',
      // Nothing but its owner's log may reach the owner's output.
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    const postMessage = (message: object): void => void child.send?.(message, () => {});
    const caller = new Caller<T>({ postMessage, on: (event, listener) => child.on(event, listener) }, maxWaiting);
    const idleTimer = idleMs === undefined ? undefined : setTimeout(() => this.stop(), idleMs).unref();
    const running = { child, caller, idleTimer, heardAtMs: performance.now() };
    const end = (failure: string): void => {
      clearTimeout(idleTimer);
      if (this.#running?.child === child) this.#running = undefined;
      caller.close(failure);
    };
    child
      .on('error', (error) => end(`its process cannot start: ${causeOf(error)}`))
      .on('exit', (code, signal) => end(`its process ended with ${signal ?? `code ${code}`}`))
      .on('message', (message: object) => {
        running.heardAtMs = performance.now();
        if ('event' in message) onEvent?.(message.event as never);
      })
      .unref();
    child.channel?.unref();
    postMessage({ setup });
    return running;
  }
}

export function tellOwner(event: unknown): void {
  process.send?.({ event }, undefined, undefined, () => {});
}

/** Calls wait for `create`. If that fails, each of them fails with its cause. */
export async function serveOwner<Setup, T extends Methods<T>>(create: (setup: Setup) => T | Promise<T>): Promise<void> {
  // Ctrl-C and systemd signal the whole group, and the owner still needs it while it drains.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
  process.on('disconnect', () => process.exit());
  const target = once(process, 'message').then(([message]) => create((message as { setup: Setup }).setup));
  const methodOf =
    (name: keyof T) =>
    async (...args: never[]): Promise<unknown> =>
      (await target)[name](...args);
  serveCalls<T>(
    {
      postMessage: (message) => void process.send?.(message, undefined, undefined, () => {}),
      on: (event, listener) => process.on(event as 'message', listener as (message: unknown) => void),
    },
    new Proxy({} as T, { get: (_, name) => methodOf(name as keyof T) }),
  );
  await target.catch(() => {});
}
