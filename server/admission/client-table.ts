/** What is known of each client, in a hash table of fixed size that all threads share. Its user holds the lock. */
import { randomInt } from 'node:crypto';
import { defineRows, hashOf, type Row } from '../../runtime/shared-memory.ts';

/** The longest that `clientKey` gives for an address. */
const KEY_BYTES = 24;
const BUCKETS = 2 ** 16;

const FIELDS = [
  /** Its slots. */
  'open',
  // The counts of one day.
  'day',
  'bytes',
  /** What other processes have moved for it: replicas, and this server before a restart. */
  'otherBytes',
  'tests',
  /** When it was last let in with the quotas unspent. */
  'withinQuotaAtMs',
  // Its latest test.
  /** Transfers, probes and iperf3 connections that are under way. */
  'parts',
  /** Until when the test goes on without any. */
  'testUntilMs',
  /** Until when it is known to go on at another replica. */
  'testElsewhereUntilMs',
  'isOfManyRequests',
  'testBytes',
  /** When it was added to `tests`, or 0. */
  'testCountedAtMs',
  /** Whether other replicas have yet to hear of it. */
  'isChanged',
] as const;

/** Indexes of rows, where 0 is none. Row 0 closes the ring of idle clients. */
const LINKS = ['next', 'older', 'newer', 'isIdle'] as const;

export type ClientRow = Row<(typeof FIELDS)[number]>;
type LinkedRow = ClientRow & Row<(typeof LINKS)[number]>;

const ROWS = defineRows(...FIELDS, ...LINKS);
const HEADER = defineRows('seed', 'highest', 'firstFree', 'size', 'idle');

export interface ClientTableMemory {
  header: SharedArrayBuffer;
  buckets: SharedArrayBuffer;
  keys: SharedArrayBuffer;
  rows: SharedArrayBuffer;
  maxIdle: number;
}

export class ClientTable {
  readonly #header: ReturnType<ReturnType<typeof HEADER.open>>;
  readonly #buckets: Int32Array;
  readonly #keys: Buffer;
  readonly #rowAt: (index: number) => LinkedRow;
  readonly #capacity: number;
  readonly #maxIdle: number;

  constructor(memory: ClientTableMemory) {
    this.#header = HEADER.open(memory.header)(0);
    this.#buckets = new Int32Array(memory.buckets);
    this.#keys = Buffer.from(memory.keys);
    this.#rowAt = ROWS.open(memory.rows);
    this.#capacity = this.#keys.length / KEY_BYTES - 1;
    this.#maxIdle = memory.maxIdle;
  }

  /** An idle client is one with no slot and no part of a test. Only those are ever forgotten. */
  static allocate(capacity: number, maxIdle: number): ClientTableMemory {
    const header = HEADER.allocate(1);
    HEADER.open(header)(0).seed = randomInt(2 ** 31);
    return {
      header,
      buckets: new SharedArrayBuffer(BUCKETS * Int32Array.BYTES_PER_ELEMENT),
      keys: new SharedArrayBuffer((capacity + 1) * KEY_BYTES),
      rows: ROWS.allocate(capacity + 1),
      maxIdle,
    };
  }

  get size(): number {
    return this.#header.size;
  }

  get idleCount(): number {
    return this.#header.idle;
  }

  find(key: string): ClientRow | undefined {
    for (let index = this.#buckets[this.#bucketOf(key)] ?? 0; index !== 0;) {
      const row = this.#rowAt(index);
      if (this.#hasKey(index, key)) return row;
      index = row.next;
    }
    return undefined;
  }

  /** A new row must be passed to `settle`. Gives nothing if every row is a client's that is not idle. */
  findOrAdd(key: string): ClientRow | undefined {
    const [found, header] = [this.find(key), this.#header];
    if (found) return found;
    if (header.size === this.#capacity && !this.forgetOldest(() => true)) return undefined;
    const row = this.#rowAt(header.firstFree || ++header.highest);
    header.firstFree = row.next;
    header.size++;
    const [bucket, start] = [this.#bucketOf(key), row.index * KEY_BYTES];
    row.next = this.#buckets[bucket] ?? 0;
    this.#buckets[bucket] = row.index;
    for (let at = 0; at < KEY_BYTES; at++) this.#keys[start + at] = at < key.length ? key.charCodeAt(at) : 0;
    return row;
  }

  /** To be called after a row's `open` or `parts` may have changed. An idle one becomes the last to be forgotten. */
  settle(settled: ClientRow): void {
    const row = settled as LinkedRow;
    this.#leaveRing(row);
    if (row.open > 0 || row.parts > 0) return;
    const ring = this.#rowAt(0);
    [row.older, row.newer, row.isIdle] = [ring.older, 0, 1];
    this.#rowAt(ring.older).newer = row.index;
    ring.older = row.index;
    if (++this.#header.idle > this.#maxIdle) this.forgetOldest(() => true);
  }

  /** Forgets the client that has been idle longest, if there is one and it `mayGo`. */
  forgetOldest(mayGo: (row: ClientRow) => boolean): boolean {
    const row = this.#rowAt(this.#rowAt(0).newer);
    if (row.index === 0 || !mayGo(row)) return false;
    this.#leaveRing(row);
    const bucket = this.#bucketOf(this.keyOf(row));
    let before = this.#rowAt(this.#buckets[bucket] ?? 0);
    if (before.index === row.index) this.#buckets[bucket] = row.next;
    else {
      while (before.next !== row.index) before = this.#rowAt(before.next);
      before.next = row.next;
    }
    row.clear();
    row.next = this.#header.firstFree;
    this.#header.firstFree = row.index;
    this.#header.size--;
    return true;
  }

  keyOf({ index }: ClientRow): string {
    return this.#keys.toString('latin1', index * KEY_BYTES, (index + 1) * KEY_BYTES).replace(/\0+$/, '');
  }

  changedRows(): ClientRow[] {
    const changed: ClientRow[] = [];
    for (let index = 1; index <= this.#header.highest; index++) {
      const row = this.#rowAt(index);
      if (row.isChanged) changed.push(row);
    }
    return changed;
  }

  #bucketOf(key: string): number {
    return hashOf(key.slice(0, KEY_BYTES), this.#header.seed) % this.#buckets.length;
  }

  #hasKey(index: number, key: string): boolean {
    const start = index * KEY_BYTES;
    for (let at = 0; at < KEY_BYTES; at++) {
      if (at === key.length) return this.#keys[start + at] === 0;
      if (this.#keys[start + at] !== key.charCodeAt(at)) return false;
    }
    return true;
  }

  #leaveRing(row: LinkedRow): void {
    if (!row.isIdle) return;
    this.#rowAt(row.older).newer = row.newer;
    this.#rowAt(row.newer).older = row.older;
    row.isIdle = 0;
    this.#header.idle--;
  }
}
