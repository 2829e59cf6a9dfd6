import type { Socket } from 'node:net';
import { MAX_STRAY_BYTES } from '../../limits.ts';
import type { BodyReader } from './exchange.ts';

/** The body of an HTTP/1.1 request. While nobody reads it, its connection is soon read no further. */
export class Body implements BodyReader {
  readonly #stream: Socket;
  #reader: BodyReader | undefined;
  #unreadBytes = 0;
  /** Copies of what came before its reader, as it can when requests are pipelined. Unset once it is not wanted. */
  #early: Buffer[] | undefined = [];
  #hasEnded = false;

  constructor(stream: Socket) {
    this.#stream = stream;
  }

  onBytes(count: number, source: Buffer, at: number): void {
    if (this.#reader) return this.#reader.onBytes(count, source, at);
    this.#unreadBytes += count;
    if (this.#unreadBytes > MAX_STRAY_BYTES) this.#stream.pause();
    else this.#early?.push(Buffer.from(source.subarray(at, at + count)));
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
    if (this.#unreadBytes > 0) reader.onBytes(this.#unreadBytes, Buffer.concat(this.#early ?? []), 0);
    this.#early = undefined;
    if (this.#hasEnded) reader.onEnd();
  }
}
