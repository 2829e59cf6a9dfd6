/** The one kind of body that is kept and not only counted: a result that is to be stored. */
import { BODY_WITHIN_MS, MAX_ARRIVING_BYTES, MAX_SUBMISSION_BYTES } from '../../results/limits.ts';
import type { Exchange } from '../http/exchange.ts';
import { RETRY_AFTER_S } from '../http/limits.ts';

export interface BodyFault {
  refusal: 'too_large' | 'invalid' | 'unavailable';
  message: string;
  /** Set if the same body may do another time. */
  waitSeconds?: number;
}

const TOO_LARGE: BodyFault = { refusal: 'too_large', message: `the body is over ${MAX_SUBMISSION_BYTES} bytes` };
const TOO_LATE: BodyFault = {
  refusal: 'invalid',
  message: `the body did not arrive in ${BODY_WITHIN_MS / 1000} s`,
  waitSeconds: RETRY_AFTER_S,
};
const NO_ROOM: BodyFault = { refusal: 'unavailable', message: 'too many results are arriving; try again soon' };

interface Arriving {
  /** In one piece, since a list of pieces could take a hundred times the bytes that came. */
  room: Uint8Array;
  end(outcome: Uint8Array | BodyFault | undefined): void;
}

/** A body gets room as its bytes come, and not on its word. When none is left, the largest goes: a real one is small. */
export class BodyKeeper {
  readonly #maxBytes: number;
  readonly #arriving = new Set<Arriving>();
  #bytes = 0;

  /** Each thread has its share of the room. */
  constructor(threads: number) {
    this.#maxBytes = Math.max(MAX_SUBMISSION_BYTES, MAX_ARRIVING_BYTES / threads);
  }

  /** Gives nothing if the client has gone. */
  read(exchange: Exchange): Promise<Uint8Array | BodyFault | undefined> {
    const { wire, connection } = exchange;
    if ((wire.bodyBytes ?? 0) > MAX_SUBMISSION_BYTES) {
      wire.ignoreBody();
      return Promise.resolve(TOO_LARGE);
    }
    return new Promise((resolve) => {
      let length = 0;
      const body: Arriving = {
        room: new Uint8Array(0),
        end: (outcome) => {
          if (!this.#arriving.delete(body)) return;
          clearTimeout(deadline);
          this.#bytes -= body.room.length;
          body.room = new Uint8Array(0);
          if (outcome && 'refusal' in outcome) wire.closeAfter();
          resolve(outcome);
        },
      };
      this.#arriving.add(body);
      const deadline = setTimeout(() => body.end(TOO_LATE), BODY_WITHIN_MS);
      exchange.onEnd = () => body.end(undefined);
      wire.readBody({
        onBytes: (count, source, at) => {
          length += count;
          if (length > MAX_SUBMISSION_BYTES) body.end(TOO_LARGE);
          if (this.#arriving.has(body) && length > body.room.length) this.#grow(body, length);
          if (this.#arriving.has(body)) body.room.set(source.subarray(at, at + count), length - count);
          // It would be an upload that nobody counts.
          if (length > MAX_ARRIVING_BYTES) connection.reset('error');
        },
        onEnd: () => body.end(body.room.slice(0, length)),
      });
    });
  }

  #grow(body: Arriving, leastBytes: number): void {
    const room = new Uint8Array(Math.min(MAX_SUBMISSION_BYTES, Math.max(leastBytes, 2 * body.room.length)));
    room.set(body.room);
    this.#bytes += room.length - body.room.length;
    body.room = room;
    while (this.#bytes > this.#maxBytes)
      [...this.#arriving].reduce((a, b) => (b.room.length > a.room.length ? b : a)).end(NO_ROOM);
  }
}
