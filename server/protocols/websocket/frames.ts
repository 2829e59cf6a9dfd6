/**
 * WebSocket framing (RFC 6455) for a server that discards what it is sent. A general library gathers and unmasks each
 * message, which at 16 MiB a message would let a few uploads fill the memory. This holds one header and 125 bytes.
 */
import { MAX_MESSAGE_BYTES } from './limits.ts';

export const OPCODE = { continuation: 0, text: 1, binary: 2, close: 8, ping: 9, pong: 10 } as const;
export const CLOSE_CODE = { normal: 1000, protocolError: 1002, wrongData: 1003, tooBig: 1009 } as const;

const [FINAL, RESERVED, MASKED] = [0x80, 0x70, 0x80];
const MAX_HEADER_BYTES = 14;
const MAX_CONTROL_BYTES = 125;

/** The header of a whole message from the server. */
export function encodeHeader(opcode: number, bytes: number): Buffer {
  if (bytes < 126) return Buffer.from([FINAL | opcode, bytes]);
  if (bytes < 0x10000) return Buffer.from([FINAL | opcode, 126, bytes >> 8, bytes & 0xff]);
  const header = Buffer.from([FINAL | opcode, 127, 0, 0, 0, 0, 0, 0, 0, 0]);
  header.writeUInt32BE(bytes, 6);
  return header;
}

export function encodeFrame(opcode: number, payload: Buffer): Buffer {
  return Buffer.concat([encodeHeader(opcode, payload.length), payload]);
}

export const encodeClose = (code: number): Buffer => encodeFrame(OPCODE.close, Buffer.from([code >> 8, code & 0xff]));

export interface FrameListener {
  /** So many more bytes of a binary message have passed. */
  onLoad(bytes: number): void;
  onPing(payload: Buffer): void;
  onPong?(payload: Buffer): void;
  /** Only for a message of one frame that is no longer than a ping may be. */
  onText?(text: string): void;
  onClose(): void;
  /** Nothing is reported after this, or after `onClose`. */
  onViolation(closeCode: number): void;
}

type State =
  | { kind: 'header'; filled: number }
  | { kind: 'payload'; opcode: number; leftBytes: number; held?: Buffer }
  | { kind: 'over' };

export class FrameParser {
  readonly #listener: FrameListener;
  readonly #header = Buffer.alloc(MAX_HEADER_BYTES);
  #state: State = { kind: 'header', filled: 0 };
  /** The message whose last fragment is still to come. */
  #unfinished: { opcode: number; bytes: number } | undefined;

  constructor(listener: FrameListener) {
    this.#listener = listener;
  }

  push(bytes: Buffer): void {
    for (let at = 0; at < bytes.length;) {
      const state = this.#state;
      if (state.kind === 'over') return;
      if (state.kind === 'header') {
        this.#header[state.filled++] = bytes.readUInt8(at++);
        if (state.filled === 2 && !(this.#header.readUInt8(1) & MASKED)) this.#fail(CLOSE_CODE.protocolError);
        else if (state.filled === this.#maskAt() + 4) this.#beginFrame();
        continue;
      }
      const count = Math.min(state.leftBytes, bytes.length - at);
      if (state.held) bytes.copy(state.held, state.held.length - state.leftBytes, at, at + count);
      at += count;
      state.leftBytes -= count;
      if (state.opcode === OPCODE.binary) this.#listener.onLoad(count);
      if (state.leftBytes === 0) this.#endFrame(state);
    }
  }

  #maskAt(): number {
    const length = this.#header.readUInt8(1) & 0x7f;
    return length === 127 ? 10 : length === 126 ? 4 : 2;
  }

  #payloadBytes(): number {
    const length = this.#header.readUInt8(1) & 0x7f;
    if (length === 127) return Number(this.#header.readBigUInt64BE(2));
    return length === 126 ? this.#header.readUInt16BE(2) : length;
  }

  #beginFrame(): void {
    const [first, bytes] = [this.#header.readUInt8(0), this.#payloadBytes()];
    const isFinal = (first & FINAL) !== 0;
    let opcode = first & 0x0f;
    const isShortText = opcode === OPCODE.text && isFinal && bytes <= MAX_CONTROL_BYTES;
    if (first & RESERVED) return this.#fail(CLOSE_CODE.protocolError);
    if (opcode >= OPCODE.close) {
      if (opcode > OPCODE.pong || !isFinal || bytes > MAX_CONTROL_BYTES) return this.#fail(CLOSE_CODE.protocolError);
    } else {
      const continues = opcode === OPCODE.continuation;
      if (opcode > OPCODE.binary || continues !== Boolean(this.#unfinished))
        return this.#fail(CLOSE_CODE.protocolError);
      const message = this.#unfinished ?? { opcode, bytes: 0 };
      message.bytes += bytes;
      if (message.bytes > MAX_MESSAGE_BYTES) return this.#fail(CLOSE_CODE.tooBig);
      this.#unfinished = isFinal ? undefined : message;
      opcode = message.opcode;
    }
    const held = (opcode > OPCODE.close || isShortText) && { held: Buffer.alloc(bytes) };
    this.#state = { kind: 'payload', opcode, leftBytes: bytes, ...held };
    if (bytes === 0) this.#endFrame(this.#state);
  }

  #endFrame({ opcode, held }: { opcode: number; held?: Buffer }): void {
    this.#state = opcode === OPCODE.close ? { kind: 'over' } : { kind: 'header', filled: 0 };
    if (opcode === OPCODE.close) this.#listener.onClose();
    if (!held) return;
    const maskAt = this.#maskAt();
    held.forEach((byte, at) => (held[at] = byte ^ this.#header.readUInt8(maskAt + (at % 4))));
    if (opcode === OPCODE.text) this.#listener.onText?.(held.toString());
    else if (opcode === OPCODE.pong) this.#listener.onPong?.(held);
    else this.#listener.onPing(held);
  }

  #fail(closeCode: number): void {
    this.#state = { kind: 'over' };
    this.#listener.onViolation(closeCode);
  }
}
