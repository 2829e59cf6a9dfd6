import type { Socket } from 'node:net';
import { MAX_STRAY_BYTES } from '../../limits.ts';
import type { BodyReader } from './exchange.ts';

const NOTHING = Buffer.alloc(0);

/** The body of an HTTP/1.1 request. While nobody reads it, its connection is soon read no further. */
export class Body implements BodyReader {
  readonly #stream: Socket;
  #reader: BodyReader | undefined;
  #unreadBytes = 0;
  /**
   * A copy of what came before its reader, as it can when requests are pipelined. Unset once it is not wanted. It is one
   * buffer, since a list of small chunks could take a hundred times the bytes that came.
   */
  #early: Buffer | undefined = NOTHING;
  #hasEnded = false;

  constructor(stream: Socket) {
    this.#stream = stream;
  }

  onBytes(count: number, source: Buffer, at: number): void {
    if (this.#reader) return this.#reader.onBytes(count, source, at);
    const heldBytes = this.#unreadBytes;
    this.#unreadBytes += count;
    if (this.#unreadBytes > MAX_STRAY_BYTES) return void this.#stream.pause();
    if (!this.#early) return;
    if (this.#unreadBytes > this.#early.length)
      this.#early = Buffer.concat([this.#early], Math.min(MAX_STRAY_BYTES, 2 * this.#unreadBytes));
    source.copy(this.#early, heldBytes, at, at + count);
  }

  ignore(): void {
    this.#early = undefined;
  }

  onEnd(): void {
    this.#hasEnded = true;
    this.#reader?.onEnd();
  }

  read(reader: BodyReader): void {
    this.#reader = reader;
    if (this.#unreadBytes > MAX_STRAY_BYTES) this.#stream.resume();
    if (this.#unreadBytes > 0) reader.onBytes(this.#unreadBytes, this.#early ?? NOTHING, 0);
    this.#early = undefined;
    if (this.#hasEnded) reader.onEnd();
  }
}
