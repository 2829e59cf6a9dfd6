/** Uploads as plain requests, for where no WebSocket passes. A proxy may hold each one, or limit its size. */
import { failedFor } from '../measure/errors.ts';
import { scoped } from '../../runtime/scope.ts';
import type { Confirmation, Listener } from '../measure/transport.ts';
import { TooLarge, type Api } from './api.ts';

/** Bounds what a buffering proxy spools to disk for one request. */
export const MAX_REQUEST_BYTES = 256 * 1024 * 1024;
const LEAST_LIMIT_BYTES = 16 * 1024;
/** Of the largest upload that passed. One that is rejected may still cross the link, and counts for nothing. */
const MOST_GROWTH = 2;
/** A server that saw less than this of the uploads' time cannot tell when their bytes crossed the link. */
const MIN_SEEN_SHARE = 0.5;
/** What a browser may add to a request of its own accord. */
const OWN_LAG_MS = 50;
/** Of uploads. Fewer, or only the first small ones, prove nothing. */
const HELD_TO_WARN = 4;

export class Posts {
  readonly #api: Api;
  readonly #roundTripMs: () => number;
  #limitBytes = MAX_REQUEST_BYTES;
  #largestBytes = LEAST_LIMIT_BYTES;
  #heldInARow = 0;

  constructor(api: Api, roundTripMs: () => number) {
    this.#api = api;
    this.#roundTripMs = roundTripMs;
  }

  async upload(wantedBytes: number, listener: Listener, signal: AbortSignal): Promise<Confirmation> {
    const startMs = performance.now();
    const bytes = Math.min(wantedBytes, this.#limitBytes, MOST_GROWTH * this.#largestBytes);
    try {
      const marks = await scoped(signal, (own) => this.#api.upload(bytes, listener, own));
      this.#largestBytes = Math.max(this.#largestBytes, bytes);
      const [tookMs, seenMs] = [performance.now() - startMs, marks.at(-1)![0] - marks[0]![0]];
      const wasSeen = seenMs >= MIN_SEEN_SHARE * tookMs;
      if (wasSeen) this.#heldInARow = 0;
      else if (tookMs - seenMs > 2 * this.#roundTripMs() + OWN_LAG_MS) this.#heldInARow++;
      if (this.#heldInARow >= HELD_TO_WARN) listener.warn('buffered');
      return { bytes, marks: wasSeen ? marks : undefined };
    } catch (error) {
      // A proxy may close on a body that is too large before its 413 is read.
      const wasCutOff = failedFor(error, 'unreachable') && bytes > this.#largestBytes;
      if (bytes <= LEAST_LIMIT_BYTES || !(error instanceof TooLarge || wasCutOff)) throw error;
      this.#limitBytes = Math.min(this.#limitBytes, Math.max(LEAST_LIMIT_BYTES, Math.round(bytes / 2)));
      const confirmation = await this.upload(bytes, listener, signal);
      listener.warn('size-limited');
      return { ...confirmation, followsWaste: true };
    }
  }
}
