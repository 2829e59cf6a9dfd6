import { hashOf } from '../../runtime/shared-memory.ts';

/** Clients that share a group only blur each other's counts. The last group is all of them together. */
const GROUPS = 1024;

/** Idle connections only break a tie: some clients leave a hundred open, and others use theirs again. */
const WEIGHTS = { busy: 1024, idle: 1, gone: 0 };
type Use = keyof typeof WEIGHTS;

/** Where one connection is counted. It can be sent to another thread. */
export interface Place {
  thread: number;
  group: number;
  use: Use;
}

const groupOf = (clientKey: string): number => hashOf(clientKey, 1) % GROUPS;

/**
 * Which thread a connection goes to. The kernel's hash would put all four streams of a test on one of two threads in
 * an eighth of all tests, and three of them in another half. Here a client's connections are dealt out evenly.
 */
export class Placement {
  readonly #weights: Int32Array;
  readonly #threads: number;

  constructor(memory: SharedArrayBuffer) {
    this.#weights = new Int32Array(memory);
    this.#threads = this.#weights.length / (GROUPS + 1);
  }

  static allocate(threads: number): SharedArrayBuffer {
    return new SharedArrayBuffer(threads * (GROUPS + 1) * Int32Array.BYTES_PER_ELEMENT);
  }

  /** Of the first so many threads, the one with the fewest of the client's connections, and then the fewest of all. */
  choose(clientKey: string, threads: number): number {
    const group = groupOf(clientKey);
    let best = 0;
    for (let thread = 1; thread < threads; thread++) {
      const more = (of: number): number => this.#weight(of, thread) - this.#weight(of, best);
      if ((more(group) || more(GROUPS)) < 0) best = thread;
    }
    return best;
  }

  mayHold(thread: number, clientKey: string): boolean {
    return this.#weight(groupOf(clientKey), thread) > 0;
  }

  add(thread: number, clientKey: string): Place {
    const place: Place = { thread, group: groupOf(clientKey), use: 'gone' };
    this.mark(place, 'busy');
    return place;
  }

  mark(place: Place | undefined, use: Use): void {
    if (!place) return;
    const change = WEIGHTS[use] - WEIGHTS[place.use];
    place.use = use;
    Atomics.add(this.#weights, place.group * this.#threads + place.thread, change);
    Atomics.add(this.#weights, GROUPS * this.#threads + place.thread, change);
  }

  #weight(group: number, thread: number): number {
    return Atomics.load(this.#weights, group * this.#threads + thread);
  }
}
