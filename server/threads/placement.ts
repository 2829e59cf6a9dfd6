import { hashOf } from '../../runtime/shared-memory.ts';

/** Clients that share a group only blur each other's counts. The last group is all of them together. */
const GROUPS = 1024;

/**
 * Which thread a connection goes to. The kernel's hash would put all four streams of a test on one of two threads in
 * an eighth of all tests, and three of them in another half. Here a client's connections are dealt out evenly.
 */
export class Placement {
  readonly #counts: Int32Array;
  readonly #threads: number;

  constructor(memory: SharedArrayBuffer) {
    this.#counts = new Int32Array(memory);
    this.#threads = this.#counts.length / (GROUPS + 1);
  }

  static allocate(threads: number): SharedArrayBuffer {
    return new SharedArrayBuffer(threads * (GROUPS + 1) * Int32Array.BYTES_PER_ELEMENT);
  }

  /** Of the first so many threads, the one with the fewest of the client's connections, and then the fewest of all. */
  choose(clientKey: string, threads: number): number {
    const group = this.#groupOf(clientKey);
    let best = 0;
    for (let thread = 1; thread < threads; thread++) {
      const more = (of: number): number => this.#count(of, thread) - this.#count(of, best);
      if ((more(group) || more(GROUPS)) < 0) best = thread;
    }
    return best;
  }

  mayHold(thread: number, clientKey: string): boolean {
    return this.#count(this.#groupOf(clientKey), thread) > 0;
  }

  add(thread: number, clientKey: string, connections: 1 | -1): void {
    Atomics.add(this.#counts, this.#groupOf(clientKey) * this.#threads + thread, connections);
    Atomics.add(this.#counts, GROUPS * this.#threads + thread, connections);
  }

  #groupOf(clientKey: string): number {
    return hashOf(clientKey, 1) % GROUPS;
  }

  #count(group: number, thread: number): number {
    return Atomics.load(this.#counts, group * this.#threads + thread);
  }
}
