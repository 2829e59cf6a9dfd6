/** A file that holds room on the disk, and gives it up when the disk is full, so that results can still be deleted. */
import { existsSync, renameSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { orNothing } from '../../runtime/errors.ts';
import { RESERVE } from '../limits.ts';

export class Reserve {
  readonly bytes: number;
  readonly #path: string;

  constructor(databasePath: string) {
    this.#path = `${databasePath}-reserve`;
    const { bsize, blocks } = statfsSync(dirname(databasePath));
    this.bytes = Math.min(RESERVE.maxBytes, Math.floor(RESERVE.shareOfDisk * bsize * blocks) || Infinity);
  }

  /** Makes it if there is room to spare, and says whether it is there. */
  hold(): boolean {
    if (existsSync(this.#path)) return true;
    const { bavail, bsize, blocks } = statfsSync(dirname(this.#path));
    // Some file systems tell no size at all.
    if (blocks > 0 && bavail * bsize < 2 * this.bytes) return false;
    const partial = `${this.#path}.${process.pid}`;
    try {
      writeFileSync(partial, Buffer.alloc(this.bytes, 0xff), { mode: 0o600 });
      renameSync(partial, this.#path);
      return true;
    } catch {
      orNothing(() => rmSync(partial));
      return false;
    }
  }

  /** Says whether that freed anything. */
  release(): boolean {
    return orNothing(() => (rmSync(this.#path), true)) ?? false;
  }
}
