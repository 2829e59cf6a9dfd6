import { randomFillSync } from 'node:crypto';
import { MIB } from './values.ts';

/** The largest write or read: big enough to spread the cost of a call, small enough to give others their turn. */
export const SLICE_BYTES = 2 * MIB;

/** Longer than the window of the compressors found on network paths, so that they find no repeats. */
const POOL_BYTES = 2 * SLICE_BYTES;

/** Copies between the kernel and a page-aligned buffer ran two to three times slower on AMD Zen 3, in C too. */
const PAGE_OFFSET = 2048;

export function allocateIoBuffer(bytes: number): Buffer {
  return Buffer.allocUnsafeSlow(PAGE_OFFSET + bytes).subarray(PAGE_OFFSET);
}

/** Random bytes that all transfers share, so that a connection holds no payload of its own. */
export class Payload {
  readonly #pool = randomFillSync(allocateIoBuffer(POOL_BYTES));

  /** The `bytes` (at most `SLICE_BYTES`) that follow the first `offset` bytes of a transfer. */
  slice(offset: number, bytes: number): Buffer {
    const start = Math.min(offset % POOL_BYTES, POOL_BYTES - bytes);
    return this.#pool.subarray(start, start + bytes);
  }
}
