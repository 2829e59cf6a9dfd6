/** When the next round of tests is due. Pure: the wall clock's time is passed in. */
import { defaultJitterMs, type NextTime } from '../runtime/cron.ts';

export class Schedule {
  readonly #after: NextTime;
  /** The first round is due at once. */
  #dueMs = -Infinity;
  /** Halfway from the last round to the next. */
  #halfwayMs: number | undefined;

  /** `jitter`, from 0 to 1, delays every round alike, so that monitors with one schedule do not test together. */
  constructor(after: NextTime, jitter: number) {
    const delayMs = Math.floor(jitter * defaultJitterMs(after));
    this.#after = (ms) => after(ms - delayMs) + delayMs;
  }

  get dueMs(): number {
    return this.#dueMs;
  }

  /** Times that passed before now, in a sleep or a long round, are not made up for. */
  noteRoundEnded(unixMs: number): void {
    this.#dueMs = this.#after(unixMs);
    this.#halfwayMs = (unixMs + this.#dueMs) / 2;
  }

  /** The next round moves to the time of the cron line that best keeps its distance from the last. */
  noteClockStep(stepMs: number): void {
    if (this.#halfwayMs !== undefined) this.#dueMs = this.#after((this.#halfwayMs += stepMs));
  }
}
