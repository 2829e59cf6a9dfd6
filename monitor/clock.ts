/** The machine's clocks, and what it means when they disagree. */
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { orNothing } from '../runtime/errors.ts';
import { CLOCK_STEP_MS, PAUSE_MS } from './limits.ts';

export interface Clocks {
  /** Monotonic. On most systems it stands still during sleep. */
  nowMs(): number;
  /** The wall clock, which may be set. */
  unixMs(): number;
  /** Goes on during sleep, and is never set. Slower to read, and coarse. */
  uptimeMs(): number;
  /** Two readings of `uptimeMs` can be compared if they have the same. */
  bootId: string;
}

export const systemClocks = (): Clocks => ({
  nowMs: () => performance.now(),
  unixMs: () => Date.now(),
  uptimeMs: () => uptime() * 1000,
  bootId: orNothing(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()) ?? randomUUID(),
});

/** A time in which the process did not run. */
export interface Pause {
  fromMs: number;
  toMs: number;
  /** Whether the whole machine may have slept. */
  isSleep: boolean;
}

export interface ClockEvents {
  onPause(pause: Pause): void;
  /** The wall clock was set forward by so much, or back. */
  onStep(stepMs: number): void;
}

/** A monotonic time that goes on during sleep. It must be read at every tick, or it takes the gap for a pause. */
export class Timekeeper {
  readonly #clocks: Clocks;
  readonly #events: ClockEvents;
  #lastMs: number;
  #sleptMs = 0;
  /** How far each clock is ahead of the monotonic one. */
  readonly #aheadMs: { wall: number; uptime: number };

  constructor(clocks: Clocks, events: ClockEvents) {
    [this.#clocks, this.#events, this.#lastMs] = [clocks, events, clocks.nowMs()];
    this.#aheadMs = { wall: clocks.unixMs() - this.#lastMs, uptime: clocks.uptimeMs() - this.#lastMs };
  }

  /** Tells of a pause or a step before it returns, so that nobody acts on the new time without knowing. */
  nowMs(): number {
    const awakeMs = this.#clocks.nowMs();
    const jumpMs = this.#clocks.unixMs() - awakeMs - this.#aheadMs.wall;
    this.#aheadMs.wall += jumpMs;
    const sleptMs = Math.abs(jumpMs) > CLOCK_STEP_MS ? this.#newSleepMs(awakeMs) : 0;
    const [fromMs, toMs] = [this.#lastMs, awakeMs + (this.#sleptMs += sleptMs)];
    this.#lastMs = toMs;
    if (Math.abs(jumpMs - sleptMs) > CLOCK_STEP_MS) this.#events.onStep(jumpMs - sleptMs);
    if (toMs - fromMs > PAUSE_MS.stall)
      this.#events.onPause({ fromMs, toMs, isSleep: sleptMs > 0 || toMs - fromMs > PAUSE_MS.sleep });
    return toMs;
  }

  /** What the wall clock would have shown then, had it been set as it is now. */
  unixMsOf(atMs: number): number {
    return atMs - this.#sleptMs + this.#aheadMs.wall;
  }

  #newSleepMs(awakeMs: number): number {
    const gainMs = this.#clocks.uptimeMs() - awakeMs - this.#aheadMs.uptime;
    this.#aheadMs.uptime += gainMs;
    return gainMs > CLOCK_STEP_MS ? gainMs : 0;
  }
}
