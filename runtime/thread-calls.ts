/** Calls to an object on another thread or in another process, from both ends. One port can carry calls both ways. */
import { causeOf } from './errors.ts';

export type Methods<T> = { [Name in keyof T]: (...args: never[]) => unknown };

/** A worker, or its `parentPort`. */
interface Port {
  postMessage(message: Call | Reply): void;
  on(event: string, listener: (message: Call | Reply) => void): unknown;
}

interface Call {
  /** Unset if no reply is wanted. */
  id?: number;
  method: string;
  args: unknown[];
  /** By `Date.now()`. The caller has given up by then. */
  untilMs?: number;
}

type Reply = { id: number; value: unknown } | { id: number; failure: string };

/** The call was not even tried. */
export class TooManyCalls extends Error {}

export class Caller<T extends Methods<T>> {
  readonly #port: Port;
  readonly #maxWaiting: number;
  /** A call that timed out stays here until the thread answers, so a stuck thread gets no endless queue. */
  readonly #waiting = new Map<number, (reply: Reply) => void>();
  #calls = 0;
  #failure: string | undefined;

  constructor(port: Port, maxWaiting: number) {
    this.#port = port;
    this.#maxWaiting = maxWaiting;
    port.on('message', (message: Call | Reply) => 'method' in message || this.#waiting.get(message.id)?.(message));
  }

  call<Name extends keyof T & string>(
    method: Name,
    limitMs: number,
    ...args: Parameters<T[Name]>
  ): Promise<Awaited<ReturnType<T[Name]>>> {
    if (this.#failure !== undefined) return Promise.reject(new Error(this.#failure));
    if (this.#waiting.size >= this.#maxWaiting) return Promise.reject(new TooManyCalls('too many calls are waiting'));
    return new Promise((resolve, reject) => {
      const id = this.#calls++;
      this.#port.postMessage({ id, method, args, untilMs: Date.now() + limitMs } satisfies Call);
      const timer = setTimeout(() => reject(new Error(`it gave no answer in ${limitMs / 1000} s`)), limitMs);
      this.#waiting.set(id, (reply) => {
        clearTimeout(timer);
        this.#waiting.delete(id);
        if ('failure' in reply) reject(new Error(reply.failure));
        else resolve(reply.value as Awaited<ReturnType<T[Name]>>);
      });
    });
  }

  /** Wants no reply, so something else must bound how many there can be. If it throws, its thread ends. */
  notify<Name extends keyof T & string>(method: Name, ...args: Parameters<T[Name]>): void {
    this.#port.postMessage({ method, args } satisfies Call);
  }

  /** The thread is gone. */
  close(failure: string): void {
    this.#failure = failure;
    for (const [id, settle] of this.#waiting) settle({ id, failure });
  }
}

export function serveCalls<T extends Methods<T>>(port: Port, target: T): void {
  const run = ({ method, args }: Call): unknown => target[method as keyof T](...(args as never[]));
  async function answer(id: number, call: Call): Promise<Reply> {
    if (Date.now() > (call.untilMs ?? Infinity)) return { id, failure: 'its turn came too late' };
    try {
      return { id, value: await run(call) };
    } catch (error) {
      return { id, failure: causeOf(error) };
    }
  }
  port.on('message', (message: Call | Reply) => {
    if (!('method' in message)) return;
    if (message.id === undefined) run(message);
    else void answer(message.id, message).then((reply) => port.postMessage(reply));
  });
}
