/** How a connection's bytes have moved since its phase began, as far as the looks at it have seen. */
export class Progress {
  readonly #source: { movedBytes(): number };
  /** The longest that `stalledForMs` has seen, since its owner last set this to 0. */
  longestStallMs = 0;
  #bytes = 0;
  #movedAtMs: number;
  #window: { startMs: number; startBytes: number } | undefined;

  constructor(source: { movedBytes(): number }, nowMs: number) {
    this.#source = source;
    this.#movedAtMs = nowMs;
  }

  restart(nowMs: number): void {
    this.#movedAtMs = nowMs;
    this.#window = undefined;
  }

  /** For how long no byte has moved. On a slow link one write outlasts a timeout, so writes do not tell. */
  stalledForMs(nowMs: number): number {
    const bytes = this.#source.movedBytes();
    if (bytes !== this.#bytes) [this.#bytes, this.#movedAtMs] = [bytes, nowMs];
    this.longestStallMs = Math.max(this.longestStallMs, nowMs - this.#movedAtMs);
    return nowMs - this.#movedAtMs;
  }

  /** The rate over a window that has just filled, and otherwise nothing. It goes by what `stalledForMs` last saw. */
  windowBytesPerSecond(nowMs: number, windowMs: number): number | undefined {
    const window = this.#window;
    if (window && nowMs - window.startMs < windowMs) return undefined;
    this.#window = { startMs: nowMs, startBytes: this.#bytes };
    return window && ((this.#bytes - window.startBytes) * 1000) / (nowMs - window.startMs);
  }
}
