import { SLICE_BYTES, type Payload } from '../../runtime/payload.ts';
import { FAST_SLICE } from '../limits.ts';
import type { Transfer } from './meter.ts';

const FIRST_SLICE_BYTES = SLICE_BYTES / 16;
const MIN_SLICE_BYTES = SLICE_BYTES / 128;
/** So that the timer of a paced transfer never outlives it by long. */
const MAX_PAUSE_MS = 1000;
const SLICE_MS = { grow: 25, shrink: 100 };

export interface Sink {
  write(bytes: Buffer, onWritten: (error?: Error | null) => void): unknown;
}

export interface Sending {
  /** May be Infinity: sending also stops when the transfer is finished or a write fails. */
  totalBytes: number;
  /** Sending also stops at the first write that ends after this time. */
  forMs?: number | undefined;
  /** Only for a client that asks for a rate: whole blocks then go out as they fall due. */
  pace?: { bytesPerSecond: number; blockBytes: number } | undefined;
  /** Called once the last byte has been written. */
  onSent(): void;
}

/** The next write's size: about a twentieth of a second's worth, so that counts follow a slow link closely too. */
function nextSliceBytes(bytes: number, tookMs: number): number {
  if (tookMs < SLICE_MS.grow) return Math.min(SLICE_BYTES, bytes * 2);
  return tookMs > SLICE_MS.shrink ? Math.max(MIN_SLICE_BYTES, bytes / 2) : bytes;
}

/** The one way that payload leaves the server over TCP. It keeps one write under way, and that points into the shared pool. */
export function sendPayload(sink: Sink, payload: Payload, transfer: Transfer, sending: Sending): void {
  let sentBytes = 0;
  let sliceBytes = FIRST_SLICE_BYTES;
  let writeStartedAtMs = 0;

  const writeNext = (): void => {
    if (transfer.finished) return;
    let bytes = Math.min(sending.totalBytes - sentBytes, sliceBytes);
    if (sending.pace) {
      const { bytesPerSecond, blockBytes } = sending.pace;
      const dueBytes = ((performance.now() - transfer.startedAtMs) / 1000) * bytesPerSecond - sentBytes;
      if (dueBytes < 0) return void setTimeout(writeNext, Math.min(MAX_PAUSE_MS, (-dueBytes / bytesPerSecond) * 1000));
      const blocks = Math.floor(Math.min(dueBytes, bytes) / blockBytes) + 1;
      bytes = Math.min(SLICE_BYTES, blocks * blockBytes, sending.totalBytes - sentBytes);
    }
    const slice = payload.slice(sentBytes, bytes);
    sentBytes += bytes;
    transfer.add(bytes);
    writeStartedAtMs = performance.now();
    sink.write(slice, onWritten);
  };

  const onWritten = (error?: Error | null): void => {
    if (error || transfer.finished) return;
    const nowMs = performance.now();
    if (sentBytes >= sending.totalBytes || nowMs - transfer.startedAtMs >= (sending.forMs ?? Infinity))
      return sending.onSent();
    const tookMs = nowMs - writeStartedAtMs;
    if (sliceBytes >= FAST_SLICE.bytes && tookMs < FAST_SLICE.ms) transfer.connection.deepenSendQueue();
    sliceBytes = nextSliceBytes(sliceBytes, tookMs);
    // A write to a fast client ends at once. Without this turn of the event loop, that client would starve the rest.
    transfer.connection.inTurn(sliceBytes, writeNext);
  };

  writeNext();
}
