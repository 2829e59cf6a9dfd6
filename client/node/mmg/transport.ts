/** The method's transport over MMG, where each transfer and each ping is a connection of its own. */
import { loadReportReader } from '../../../wire/load.ts';
import { ALWAYS_ALLOWED_BYTES, DOWNLOADS, MAX_UPLOAD_BYTES } from '../../../wire/mmg.ts';
import type { Kernel } from '../../../runtime/kernel.ts';
import { failedFor } from '../../measure/errors.ts';
import { MAX_STREAMS } from '../../measure/transport.ts';
import type { Confirmation, Direction, Limits, Listener, Transport } from '../../measure/transport.ts';
import { download, echo, type Target } from './exchange.ts';
import { Uploads } from './uploads.ts';

const CHOICES = [...DOWNLOADS];
const SMALLEST_DOWNLOAD = CHOICES[0]!;
/** An upload has no answer to carry the server's load, so this often a small download takes an echo's place. */
const LOAD_POLL_MS = 400;

/** The largest transfer that the server takes. A refusal does not say why, so this is learned by trying. */
class SizeLimit {
  mostBytes: number;
  #takenBytes = ALWAYS_ALLOWED_BYTES;

  constructor(mostBytes: number) {
    this.mostBytes = mostBytes;
  }

  noteTaken(bytes: number): void {
    this.#takenBytes = Math.max(this.#takenBytes, bytes);
    this.mostBytes = Math.max(this.mostBytes, bytes);
  }

  async watch<T>(bytes: number, transfer: Promise<T>): Promise<T> {
    try {
      const value = await transfer;
      this.noteTaken(bytes);
      return value;
    } catch (error) {
      if (failedFor(error, 'full') && bytes > this.#takenBytes) this.mostBytes = this.#takenBytes;
      throw error;
    }
  }
}

const readingReports = (listener: Listener): ((chunk: Buffer) => void) =>
  loadReportReader((replica, mark) => listener.onLoad(replica, mark));

export class MmgTransport implements Transport {
  readonly label: string;
  readonly pingBytes = 350;
  readonly #target: Target;
  readonly #uploads: Uploads;
  readonly #sizes = { download: new SizeLimit(CHOICES.at(-1)![1]), upload: new SizeLimit(MAX_UPLOAD_BYTES) };
  #pollAtMs = Infinity;

  constructor(target: Target, kernel: Kernel | undefined) {
    this.label = target.label;
    this.#target = { ...target, timeoutMs: undefined };
    this.#uploads = new Uploads(kernel);
  }

  limits(direction: Direction): Limits {
    return {
      streams: { most: MAX_STREAMS, warning: 'few-streams' },
      connectionBytes: this.#sizes[direction].mostBytes,
      isStopAndWait: direction === 'upload' && !this.#uploads.areLive,
    };
  }

  async download(wantedBytes: number, listener: Listener, signal: AbortSignal): Promise<void> {
    const limit = this.#sizes.download;
    const allowedBytes = Math.min(wantedBytes, limit.mostBytes);
    const [command, bytes] = CHOICES.findLast(([, size]) => size <= allowedBytes) ?? SMALLEST_DOWNLOAD;
    const readReports = readingReports(listener);
    const onPayload = (chunk: Buffer): void => {
      limit.noteTaken(bytes);
      readReports(chunk);
      listener.onBytes(chunk.length);
    };
    await limit.watch(bytes, download({ ...this.#target, signal }, command, onPayload));
  }

  upload(wantedBytes: number, listener: Listener, signal: AbortSignal): Promise<Confirmation | undefined> {
    const [limit, { areLive }] = [this.#sizes.upload, this.#uploads];
    const bytes = Math.min(areLive ? Infinity : wantedBytes, limit.mostBytes);
    if (this.#pollAtMs === Infinity) this.#pollAtMs = 0;
    return limit.watch(bytes, this.#uploads.send({ ...this.#target, signal }, bytes, areLive ? listener : undefined));
  }

  async ping(signal: AbortSignal, listener?: Listener): Promise<number> {
    const target = { ...this.#target, signal };
    if (listener && performance.now() >= this.#pollAtMs) {
      this.#pollAtMs = performance.now() + LOAD_POLL_MS;
      return download(target, SMALLEST_DOWNLOAD[0], readingReports(listener));
    }
    const answer = await echo(target);
    if (!listener) this.#uploads.noteEcho(answer);
    // An echo follows its handshake at once, and so tends to meet a queue where it is short. Both are round trips.
    return listener && this.#uploads.endsAtServer ? (answer.handshakeMs + answer.roundTripMs) / 2 : answer.roundTripMs;
  }
}
