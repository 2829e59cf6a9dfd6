/** The MMG wire format, without sockets. docs/reference/protocol.md describes it. */
import { KIB, MIB } from '../runtime/values.ts';

export type ByteOrder = 'big' | 'little';

export const MMG_PORT = 49986;
export const COMMAND_BYTES = 3;
export const LENGTH_BYTES = 4;
export const MAX_UPLOAD_BYTES = 100 * MIB;
/** No server may set `max_xfer_size` lower, so every server takes a transfer of this size. */
export const ALWAYS_ALLOWED_BYTES = 10 * MIB;

const UPLOAD_COMMAND = '0??';
const NOTHING_COMMAND = '3??';

/** Each download's command and size, smallest first. */
export const DOWNLOADS: ReadonlyMap<string, number> = new Map([
  ['1??', KIB],
  ['5??', 10 * KIB],
  ['4??', 50 * KIB],
  ['2??', 100 * KIB],
  ['6??', MIB],
  ['7??', 5 * MIB],
  ['8??', 10 * MIB],
  ['9??', 15 * MIB],
  ['10?', 20 * MIB],
  ['11?', 25 * MIB],
  ['12?', 30 * MIB],
  ['13?', 35 * MIB],
  ['14?', 40 * MIB],
  ['15?', 45 * MIB],
  ['16?', 50 * MIB],
]);

export type Request =
  | { kind: 'download'; bytes: number }
  | { kind: 'upload'; bytes: number }
  | { kind: 'echo'; reply: Buffer }
  | { kind: 'nothing' }
  | { kind: 'bad_length'; bytes: number };

export function encodeLength(bytes: number, order: ByteOrder): Buffer {
  const encoded = Buffer.allocUnsafe(LENGTH_BYTES);
  if (order === 'big') encoded.writeUInt32BE(bytes);
  else encoded.writeUInt32LE(bytes);
  return encoded;
}

export function decodeLength(encoded: Buffer, order: ByteOrder): number {
  return order === 'big' ? encoded.readUInt32BE() : encoded.readUInt32LE();
}

export function encodeUpload(bytes: number, order: ByteOrder): Buffer {
  return Buffer.concat([Buffer.from(UPLOAD_COMMAND), encodeLength(bytes, order)]);
}

/** Reads one request from a connection's first bytes, however they are split. It holds at most seven of them. */
export class RequestParser {
  readonly #order: ByteOrder;
  #head = '';

  constructor(order: ByteOrder) {
    this.#order = order;
  }

  /** Once the request is whole, gives it and the number of bytes in `chunk` that came after it. */
  push(chunk: Buffer): { request: Request; extraBytes: number } | undefined {
    const seenBytes = this.#head.length + chunk.length;
    this.#head += chunk.toString('latin1', 0, COMMAND_BYTES + LENGTH_BYTES - this.#head.length);
    const command = this.#head.slice(0, COMMAND_BYTES);
    const extraBytes = seenBytes - COMMAND_BYTES - (command === UPLOAD_COMMAND ? LENGTH_BYTES : 0);
    return extraBytes < 0 ? undefined : { request: this.#request(command), extraBytes };
  }

  #request(command: string): Request {
    if (command === NOTHING_COMMAND) return { kind: 'nothing' };
    if (command === UPLOAD_COMMAND) {
      const bytes = decodeLength(Buffer.from(this.#head.slice(COMMAND_BYTES), 'latin1'), this.#order);
      return { kind: bytes >= 1 && bytes <= MAX_UPLOAD_BYTES ? 'upload' : 'bad_length', bytes };
    }
    const bytes = DOWNLOADS.get(command);
    return bytes === undefined ? { kind: 'echo', reply: Buffer.from(command, 'latin1') } : { kind: 'download', bytes };
  }
}
