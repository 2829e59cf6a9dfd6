/** Numbers that several threads read and write, and the lock that keeps them whole. */

const [FREE, HELD, AWAITED] = [0, 1, 2];
/** Counted in waits and not by the clock, which also runs while the whole process is stopped. */
const WAITS = { eachMs: 100, most: 300 };

/** It is held for microseconds at a time. A thread must not take it twice. */
export class Mutex {
  readonly #state: Int32Array;

  constructor(memory: SharedArrayBuffer) {
    this.#state = new Int32Array(memory);
  }

  static allocate(): SharedArrayBuffer {
    return new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT);
  }

  run<T>(work: () => T): T {
    if (Atomics.compareExchange(this.#state, 0, FREE, HELD) !== FREE) this.#wait();
    try {
      return work();
    } finally {
      if (Atomics.exchange(this.#state, 0, FREE) === AWAITED) Atomics.notify(this.#state, 0, 1);
    }
  }

  #wait(): void {
    for (let timeouts = 0; Atomics.exchange(this.#state, 0, AWAITED) !== FREE;) {
      if (Atomics.wait(this.#state, 0, AWAITED, WAITS.eachMs) === 'timed-out' && ++timeouts >= WAITS.most)
        throw new Error('a thread has ended or hung while it held the lock');
    }
  }
}

export type Row<Field extends string> = Record<Field, number> & { readonly index: number; clear(): void };

/** The layout of a table of named numbers. All start at zero, and a row takes memory only once it is written. */
export function defineRows<const Field extends string>(
  ...fields: Field[]
): { allocate(rows: number): SharedArrayBuffer; open(memory: SharedArrayBuffer): (index: number) => Row<Field> } {
  class View {
    readonly cells: Float64Array;
    readonly index: number;

    constructor(cells: Float64Array, index: number) {
      this.cells = cells;
      this.index = index;
    }

    clear(): void {
      this.cells.fill(0, this.index * fields.length, (this.index + 1) * fields.length);
    }
  }
  for (const [offset, field] of fields.entries()) {
    Object.defineProperty(View.prototype, field, {
      get(this: View) {
        return this.cells[this.index * fields.length + offset];
      },
      set(this: View, value: number) {
        this.cells[this.index * fields.length + offset] = value;
      },
    });
  }
  return {
    allocate: (rows) => new SharedArrayBuffer(rows * fields.length * Float64Array.BYTES_PER_ELEMENT),
    open(memory) {
      const cells = new Float64Array(memory);
      return (index) => new View(cells, index) as unknown as Row<Field>;
    },
  };
}

/** Of a short text, for a table's bucket. A secret `seed` keeps a client from choosing its bucket. */
export function hashOf(text: string, seed: number): number {
  let hash = seed;
  for (let at = 0; at < text.length; at++) {
    hash = Math.imul(hash ^ text.charCodeAt(at), 0x5bd1e995);
    hash ^= hash >>> 15;
  }
  return hash >>> 0;
}
