import type { Direction, Outcome, Protocol } from '../../transfer/labels.ts';
import type { Transfer } from '../../transfer/meter.ts';
import { sendPayload } from '../../transfer/send.ts';
import { pieceBytesOf, PieceWriter } from '../http/pieces.ts';
import { CLOSE_CODE, encodeClose, encodeFrame, encodeHeader, FrameParser, OPCODE } from './frames.ts';
import { MAX_OTHER_BYTES, MAX_PONGS, MAX_QUEUED_BYTES, MAX_SENT_MESSAGE_BYTES } from './limits.ts';
import type { Handshake, Run } from './upgrade.ts';

export interface Opened extends Handshake {
  direction: Direction;
}

/** How payload is moved on a WebSocket. */
export type Dialect = (opened: Opened) => Run;

export interface WebSocketProfile {
  protocol: Protocol;
  /** A message's size doubles once it is this share of all that was sent, so that a slow client gets whole ones. */
  sizes: { firstBytes: number; shareOfSent: number };
  /** The moment for a last word before an orderly close. */
  beforeClose?(): void;
  /** Whether a download that the client closes is reset, which drops what the kernel still holds for it. */
  cutsDownloads?: boolean;
  /** A download pauses once it has sent so many bytes, until a text message names a larger total. */
  allowedBytes?: number | undefined;
}

/** Payload in binary messages, one way, from the handshake to the close. */
export class FramedTransfer {
  readonly transfer: Transfer;
  readonly #opened: Opened;
  readonly #profile: WebSocketProfile;
  readonly #messages = new PieceWriter({ write: this.#writeMessage.bind(this) }, () => this.#nextMessageBytes());
  #messageBytes: number;
  #sentBytes = 0;
  #otherBytes = 0;
  #pongs = 0;
  #allowedBytes: number;
  /** The next message of a download that has sent all that was allowed. */
  #held: { bytes: Buffer; onWritten: (error?: Error | null) => void; sinceMs: number } | undefined;
  /** For how long messages were held, in all. */
  heldMs = 0;
  /** Set once the server has sent its close frame. */
  #ending: Outcome | undefined;

  constructor(opened: Opened, profile: WebSocketProfile) {
    this.#opened = opened;
    this.#profile = profile;
    this.#messageBytes = profile.sizes.firstBytes;
    this.#allowedBytes = profile.allowedBytes ?? Infinity;
    this.transfer = opened.context.meter.begin(opened.connection, profile.protocol, opened.direction, opened.party);
  }

  /** In the messages that were written, or that have arrived. */
  get payloadBytes(): number {
    return this.#opened.direction === 'download' ? this.#sentBytes : this.transfer.bytes;
  }

  start(): void {
    const { connection, context, direction, session } = this.#opened;
    const onClientClose = (): void => {
      if (direction === 'download' && this.#profile.cutsDownloads) connection.reset('client_closed');
      else this.#hangUp(CLOSE_CODE.normal, 'client_closed');
    };
    const parser = new FrameParser({
      onLoad: (bytes) => this.#onLoad(bytes),
      onPing: (payload) => this.#pongs++ < MAX_PONGS && this.#send(OPCODE.pong, payload),
      onText: (text) => this.#allow(Number(text)),
      onClose: onClientClose,
      onViolation: (code) => this.#hangUp(code, 'error'),
    });
    session.receive = (bytes) => {
      // A load frame's header is forgiven with its payload, so that only other traffic adds up.
      const before = this.transfer.bytes;
      parser.push(bytes);
      if (this.transfer.finished) return;
      this.#otherBytes = Math.max(0, this.#otherBytes + bytes.length - 2 * (this.transfer.bytes - before));
      if (this.#otherBytes > MAX_OTHER_BYTES) connection.reset('error');
    };
    connection.stream.on('end', onClientClose);
    if (direction === 'download') {
      sendPayload(this.#messages, context.payload, this.transfer, { totalBytes: Infinity, onSent() {} });
    }
  }

  say(text: string): void {
    const { connection, direction } = this.#opened;
    if (connection.stream.writableLength < MAX_QUEUED_BYTES[direction]) this.#send(OPCODE.text, Buffer.from(text));
  }

  /** Sends the close frame. Closing TCP waits for the client's, or a reset could take the last word with it. */
  close(outcome: Outcome, code: number = CLOSE_CODE.normal): void {
    if (outcome !== 'error') this.#profile.beforeClose?.();
    if (!this.#ending) this.#opened.connection.stream.write(encodeClose(code));
    this.#ending ??= outcome;
  }

  /** The connection is closing. */
  finish(outcome: Outcome): void {
    this.transfer.add(-this.#messages.drop() - (this.#held?.bytes.length ?? 0));
    this.#held = undefined;
    this.transfer.finish(outcome === 'client_closed' ? (this.#ending ?? outcome) : outcome, true);
  }

  #onLoad(bytes: number): void {
    if (this.#opened.direction === 'download') this.#hangUp(CLOSE_CODE.wrongData, 'error');
    else if (!this.transfer.finished) this.transfer.add(bytes);
  }

  #allow(bytes: number): void {
    if (bytes > this.#allowedBytes) this.#allowedBytes = bytes;
    const held = this.#held;
    if (!held) return;
    [this.#held, this.heldMs] = [undefined, this.heldMs + performance.now() - held.sinceMs];
    this.#writeMessage(held.bytes, held.onWritten);
  }

  #nextMessageBytes(): number {
    const maxBytes = Math.min(MAX_SENT_MESSAGE_BYTES, pieceBytesOf(this.#opened.connection));
    const dueBytes = this.#sentBytes * this.#profile.sizes.shareOfSent;
    while (this.#messageBytes < maxBytes && this.#messageBytes <= dueBytes) this.#messageBytes *= 2;
    return this.#messageBytes;
  }

  #writeMessage(bytes: Buffer, onWritten: (error?: Error | null) => void): void {
    const { stream } = this.#opened.connection;
    // Without `onWritten` the sending stops here.
    if (this.#ending) return void (this.transfer.finished || this.transfer.add(-bytes.length));
    if (this.#sentBytes >= this.#allowedBytes)
      return void (this.#held = { bytes, onWritten, sinceMs: performance.now() });
    this.#sentBytes += bytes.length;
    stream.cork();
    stream.write(encodeHeader(OPCODE.binary, bytes.length));
    stream.write(bytes, onWritten);
    stream.uncork();
  }

  #send(opcode: number, payload: Buffer): void {
    if (!this.#ending) this.#opened.connection.stream.write(encodeFrame(opcode, payload));
  }

  #hangUp(code: number, outcome: Outcome): void {
    this.close(outcome, code);
    this.#opened.connection.stream.end();
  }
}
