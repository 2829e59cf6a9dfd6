/** The folder in which one target's entries wait. Each is a file that appears whole or not at all. */
import { access, constants, mkdir, open, readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { causeOf, errorCode, UsageError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { formatSize } from '../../runtime/values.ts';
import { OUTBOX } from '../limits.ts';
import { parseEntry, type Entry } from './entry.ts';

/** A number that gives the order, and the entry's key. */
const FILE_NAME = /^(\d{12})-([\da-f-]{36})\.json(\.new)?$/;

interface Slot {
  path: string;
  /** Held until it is on disk, and for good if the disk does not take it. */
  unsaved?: Entry | undefined;
}

async function writeWhole(path: string, text: string): Promise<void> {
  const draft = await open(`${path}.new`, 'w', 0o600);
  try {
    await draft.writeFile(text);
    await draft.sync();
  } finally {
    await draft.close();
  }
  await rename(`${path}.new`, path);
}

export class Outbox {
  /** Entries that had to make room. */
  dropped = 0;
  readonly #folder: string;
  readonly #log: Log;
  readonly #maxEntries: number;
  /** By key, the oldest first. */
  readonly #slots = new Map<string, Slot>();
  #lastNumber = 0;
  #writing = Promise.resolve();

  private constructor(folder: string, log: Log, maxEntries: number) {
    [this.#folder, this.#log, this.#maxEntries] = [folder, log, maxEntries];
  }

  static async open(folder: string, log: Log, maxEntries = OUTBOX.maxEntries): Promise<Outbox> {
    const outbox = new Outbox(folder, log, maxEntries);
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await access(folder, constants.W_OK);
      for (const name of (await readdir(folder)).sort()) {
        const [, number, key, isDraft] = FILE_NAME.exec(name) ?? [];
        if (isDraft) await rm(join(folder, name), { force: true });
        if (isDraft || !key) continue;
        outbox.#slots.set(key, { path: join(folder, name) });
        outbox.#lastNumber = Number(number);
      }
    } catch (error) {
      throw new UsageError(`cannot keep results in ${folder} (--state-dir): ${causeOf(error)}`);
    }
    return outbox;
  }

  get size(): number {
    return this.#slots.size;
  }

  /** The oldest first. */
  get keys(): string[] {
    return [...this.#slots.keys()];
  }

  /** Replaces an entry with the same key. */
  put(entry: Entry): void {
    const name = (): string => `${String(++this.#lastNumber).padStart(12, '0')}-${entry.key}.json`;
    const slot = this.#slots.get(entry.key) ?? { path: join(this.#folder, name()) };
    this.#slots.set(entry.key, Object.assign(slot, { unsaved: entry }));
    this.#inTurn('cannot save a result, which now waits in memory', async () => {
      await writeWhole(slot.path, `${JSON.stringify(entry)}\n`);
      if (slot.unsaved === entry) slot.unsaved = undefined;
    });
    for (const key of this.#slots.keys()) {
      if (this.#slots.size <= this.#maxEntries) break;
      this.remove(key);
      this.dropped++;
    }
  }

  /** A file that cannot be read leaves the queue, and stays on disk for its owner or a later release. */
  async read(key: string): Promise<Entry | undefined> {
    const slot = this.#slots.get(key);
    if (!slot || slot.unsaved) return slot?.unsaved;
    try {
      if ((await stat(slot.path)).size > OUTBOX.maxEntryBytes)
        throw new Error(`it is over ${formatSize(OUTBOX.maxEntryBytes)}`);
      return parseEntry(await readFile(slot.path, 'utf8'));
    } catch (error) {
      this.#slots.delete(key);
      // Another monitor of the same target has sent it.
      if (errorCode(error) === 'ENOENT') return undefined;
      this.#log.warn({ file: slot.path, cause: causeOf(error) }, 'cannot read a waiting result');
      return undefined;
    }
  }

  remove(key: string): void {
    const path = this.#slots.get(key)?.path;
    this.#slots.delete(key);
    if (path === undefined) return;
    this.#inTurn('cannot remove a result', async () => {
      for (const each of [path, `${path}.new`]) await rm(each, { force: true });
    });
  }

  /** Resolves when every change so far has been tried on disk. */
  settled(): Promise<void> {
    return this.#writing;
  }

  #inTurn(warning: string, change: () => Promise<void>): void {
    this.#writing = this.#writing
      .then(change)
      .catch((error: unknown) => this.#log.warn({ folder: this.#folder, cause: causeOf(error) }, warning));
  }
}
