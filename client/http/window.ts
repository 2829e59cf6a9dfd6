/** How far a sender may be ahead of what its receiver has counted: several round trips, so that TCP alone sets the pace. */

const TIMES = 4;

export class Window {
  readonly #counts: [atMs: number, bytes: number][] = [[performance.now(), 0]];
  readonly #spanMs: () => number;
  /** It never shrinks. */
  bytes: number;

  /** `spanMs` is a round trip, with the time that a count may take beyond it. */
  constructor(leastBytes: number, spanMs: () => number) {
    [this.bytes, this.#spanMs] = [leastBytes, spanMs];
  }

  /** With all that has been counted so far. */
  note(countedBytes: number): void {
    const nowMs = performance.now();
    this.#counts.push([nowMs, countedBytes]);
    const sinceMs = nowMs - this.#spanMs();
    while (this.#counts[1]![0] < sinceMs) this.#counts.shift();
    this.bytes = Math.max(this.bytes, TIMES * (countedBytes - this.#counts[0]![1]));
  }
}
