import { TURN_BYTES } from '../limits.ts';

/** One direction of one connection. */
export interface Flow {
  /** How far it has got, in the bytes that a flow would have moved which had always had its share. */
  position: number;
}

interface Step {
  position: number;
  bytes: number;
  run: () => void;
}

/**
 * Bounds the payload in one turn of the event loop, since every ping and new connection waits for the turn to end.
 * While there is more to move than that, the flow that has had least goes first (start-time fair queueing). So a client
 * that is slower than its share never waits behind fast ones. Nothing waits unless the thread is busy.
 */
export class Turns {
  #waiting: Step[] = [];
  #position = 0;
  #readBytes = 0;
  #isScheduled = false;

  /** Has `run`, which moves about `bytes`, called in a later turn. */
  queue(flow: Flow, bytes: number, run: () => void): void {
    // One that has fallen behind gets no credit for that, but goes ahead of those that have kept up.
    const position = Math.max(this.#position - 1, flow.position);
    flow.position = position + bytes;
    this.#waiting.push({ position, bytes, run });
    this.#schedule();
  }

  /** Counts a read, which comes unasked. Says whether the turn has room for more. */
  noteRead(bytes: number): boolean {
    this.#schedule();
    return (this.#readBytes += bytes) < TURN_BYTES;
  }

  #schedule(): void {
    if (!this.#isScheduled) setImmediate(this.#endTurn);
    this.#isScheduled = true;
  }

  readonly #endTurn = (): void => {
    [this.#isScheduled, this.#readBytes] = [false, 0];
    const steps = this.#waiting.sort((a, b) => a.position - b.position);
    let count = 0;
    for (let bytes = 0; count < steps.length && bytes < TURN_BYTES; count++) bytes += steps[count]!.bytes;
    this.#waiting = steps.splice(count);
    this.#position = Math.max(this.#position, steps.at(-1)?.position ?? 0);
    if (this.#waiting.length > 0) this.#schedule();
    for (const { run } of steps) run();
  };
}
