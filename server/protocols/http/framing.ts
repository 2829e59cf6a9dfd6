/**
 * Finds where the requests of an HTTP/1.1 connection begin and end, so that a body is counted where it lies. Node's
 * parser would copy every byte of it.
 */
import { CHUNK_OVERHEAD_BYTES, MAX_HEADER_BYTES } from './limits.ts';
import { mayStartRequest, parseField, parseHead, TOKEN, type FramingFault, type RequestHead } from './request-head.ts';

export interface FramingListener {
  onHead(head: RequestHead): void;
  onBody(count: number, source: Buffer, at: number): void;
  onEnd(): void;
  /** Nothing is reported after this. */
  onFault(fault: FramingFault): void;
}

type State =
  | { kind: 'between' | 'chunkSize' | 'chunkEnd' | 'trailers' | 'over' }
  | { kind: 'head'; lines: string[] }
  | { kind: 'body' | 'chunk'; leftBytes: number };

const [CR, LF] = [0x0d, 0x0a];
const QUOTED = String.raw`"(?:[\t !#-[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"`;
const SPACE = '[ \\t]*';
const CHUNK_EXTENSION = `${SPACE};${SPACE}${TOKEN}(?:${SPACE}=${SPACE}(?:${TOKEN}|${QUOTED}))?`;
const CHUNK_SIZE = new RegExp(`^0*([\\da-f]{1,13})(?:${CHUNK_EXTENSION})*$`, 'i');

function isTrailer(line: string): boolean {
  const [name] = parseField(line) ?? [];
  return name !== undefined && name !== 'content-length' && name !== 'transfer-encoding';
}

export class RequestFraming {
  readonly #listener: FramingListener;
  #state: State = { kind: 'between' };
  #line = '';
  /** Of bytes that are not body. Chunks earn some back, so that their framing cannot be an upload that nobody counts. */
  #allowedBytes = MAX_HEADER_BYTES;
  /** Whether another request may follow the one that is arriving. */
  #isPersistent = true;

  constructor(listener: FramingListener) {
    this.#listener = listener;
  }

  get isInBody(): boolean {
    return !['between', 'head', 'over'].includes(this.#state.kind);
  }

  /** Takes no more bytes, not even the rest of those that are being pushed. */
  stop(): void {
    this.#state = { kind: 'over' };
  }

  /** Gives the number of bytes that it took. */
  push(bytes: Buffer): number {
    let at = 0;
    while (at < bytes.length && this.#state.kind !== 'over') {
      const state = this.#state;
      if (state.kind === 'between' && bytes[at] !== CR && bytes[at] !== LF) this.#state = { kind: 'head', lines: [] };
      else at += 'leftBytes' in state ? this.#takeBody(state, bytes, at) : this.#takeText(bytes, at);
    }
    if (this.#state.kind === 'head' && !mayStartRequest(this.#state.lines[0] ?? this.#line)) this.#fail(400);
    return at;
  }

  #takeBody(state: { kind: 'body' | 'chunk'; leftBytes: number }, bytes: Buffer, at: number): number {
    const count = Math.min(state.leftBytes, bytes.length - at);
    state.leftBytes -= count;
    this.#listener.onBody(count, bytes, at);
    if (state.leftBytes > 0 || this.#state !== state) return count;
    if (state.kind === 'chunk') this.#state = { kind: 'chunkEnd' };
    else this.#endRequest();
    return count;
  }

  #takeText(bytes: Buffer, at: number): number {
    const end = this.#state.kind === 'between' ? at + 1 : bytes.indexOf(LF, at) + 1 || bytes.length;
    this.#allowedBytes -= end - at;
    if (this.#allowedBytes < 0) this.#fail(431);
    else if (this.#state.kind !== 'between') {
      this.#line += bytes.toString('latin1', at, end);
      if (bytes[end - 1] === LF) this.#endLine();
    }
    return end - at;
  }

  #endLine(): void {
    const [state, line] = [this.#state, this.#line.slice(0, -2)];
    if (!this.#line.endsWith('\r\n')) return this.#fail(400);
    this.#line = '';
    if (state.kind === 'head' && line !== '') state.lines.push(line);
    else if (state.kind === 'head') this.#endHead(state.lines);
    else if (state.kind === 'chunkSize') this.#onChunkSize(line);
    else if (state.kind === 'chunkEnd' && line === '') this.#state = { kind: 'chunkSize' };
    else if (state.kind === 'trailers' && line === '') this.#endRequest();
    else if (state.kind === 'chunkEnd' || !isTrailer(line)) this.#fail(400);
  }

  #endHead(lines: string[]): void {
    const head = parseHead(lines);
    if (typeof head === 'number') return this.#fail(head);
    const { bodyBytes } = head;
    this.#allowedBytes = MAX_HEADER_BYTES;
    this.#isPersistent = head.isPersistent;
    this.#state = bodyBytes === undefined ? { kind: 'chunkSize' } : { kind: 'body', leftBytes: bodyBytes };
    this.#listener.onHead(head);
    if (bodyBytes === 0 && this.isInBody) this.#endRequest();
  }

  #onChunkSize(line: string): void {
    const leftBytes = parseInt(CHUNK_SIZE.exec(line)?.[1] ?? '', 16);
    if (Number.isNaN(leftBytes)) return this.#fail(400);
    this.#allowedBytes = Math.min(MAX_HEADER_BYTES, this.#allowedBytes + CHUNK_OVERHEAD_BYTES + leftBytes);
    this.#state = leftBytes === 0 ? { kind: 'trailers' } : { kind: 'chunk', leftBytes };
  }

  #endRequest(): void {
    this.#state = { kind: this.#isPersistent ? 'between' : 'over' };
    this.#allowedBytes = MAX_HEADER_BYTES;
    this.#listener.onEnd();
  }

  #fail(fault: FramingFault): void {
    this.stop();
    this.#listener.onFault(fault);
  }
}
