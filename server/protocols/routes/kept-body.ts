/** The one kind of body that is kept and not only counted: a result that is to be stored. */
import { BODY_WITHIN_MS, MAX_ARRIVING_BYTES, MAX_SUBMISSION_BYTES } from '../../results/limits.ts';
import type { Exchange } from '../http/exchange.ts';

export interface BodyFault {
  refusal: 'too_large' | 'invalid' | 'unavailable';
  message: string;
}

const TOO_LARGE: BodyFault = { refusal: 'too_large', message: `the body is over ${MAX_SUBMISSION_BYTES} bytes` };
const TOO_LATE: BodyFault = { refusal: 'invalid', message: `the body did not arrive in ${BODY_WITHIN_MS / 1000} s` };
const NO_ROOM: BodyFault = { refusal: 'unavailable', message: 'too many results are arriving; try again soon' };

export class BodyKeeper {
  readonly #maxArrivingBytes: number;
  #arrivingBytes = 0;

  /** Each thread has its share of the room. */
  constructor(threads: number) {
    this.#maxArrivingBytes = Math.max(MAX_SUBMISSION_BYTES, MAX_ARRIVING_BYTES / threads);
  }

  /** Gives nothing if the client has gone. */
  read(exchange: Exchange): Promise<Uint8Array | BodyFault | undefined> {
    const { wire, connection } = exchange;
    const roomBytes = wire.bodyBytes ?? MAX_SUBMISSION_BYTES;
    if (roomBytes > MAX_SUBMISSION_BYTES || this.#arrivingBytes + roomBytes > this.#maxArrivingBytes) {
      wire.ignoreBody();
      return Promise.resolve(roomBytes > MAX_SUBMISSION_BYTES ? TOO_LARGE : NO_ROOM);
    }
    return new Promise((resolve) => {
      // Of the whole size at once, since a list of pieces could take a hundred times the bytes that came.
      let body: Uint8Array | undefined = new Uint8Array(roomBytes);
      let length = 0;
      this.#arrivingBytes += roomBytes;
      const end = (outcome: Uint8Array | BodyFault | undefined): void => {
        if (!body) return;
        body = undefined;
        clearTimeout(deadline);
        this.#arrivingBytes -= roomBytes;
        if (outcome && 'refusal' in outcome) wire.closeAfter();
        resolve(outcome);
      };
      const deadline = setTimeout(end, BODY_WITHIN_MS, TOO_LATE);
      exchange.onEnd = () => end(undefined);
      wire.readBody({
        onBytes(count, source, at) {
          length += count;
          if (length <= roomBytes) body?.set(source.subarray(at, at + count), length - count);
          else end(TOO_LARGE);
          // It would be an upload that nobody counts.
          if (length > MAX_ARRIVING_BYTES) connection.reset('error');
        },
        onEnd: () => end(body?.subarray(0, length)),
      });
    });
  }
}
