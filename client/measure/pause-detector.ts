import type { Span } from './trace.ts';
import type { Device } from './transport.ts';

/** The method wakes this often, so a much longer gap means that its thread did not run. */
export const TICK_MS = 50;
/** A pause begins at `least`. From `telling` it is named. A device that lacks CPU time pauses of itself, up to `long`. */
export const PAUSE_MS = { least: 400, telling: 1000, long: 3000 };

/** Tells the time, and notices when the thread was paused. Whatever runs first after a pause must ask it. */
export class PauseDetector {
  readonly #device: Device;
  readonly #pauses: Span[] = [];
  #lastMs: number;

  constructor(device: Device) {
    this.#device = device;
    this.#lastMs = device.nowMs();
  }

  nowMs(): number {
    const nowMs = this.#device.nowMs();
    if (nowMs - this.#lastMs > PAUSE_MS.least) this.#pauses.push([this.#lastMs, nowMs]);
    return (this.#lastMs = nowMs);
  }

  /** Those that ended after `sinceMs`, in times from then. */
  pausesSince(sinceMs: number): Span[] {
    this.nowMs();
    return this.#pauses
      .filter(([, toMs]) => toMs > sinceMs)
      .map(([fromMs, toMs]) => [fromMs - sinceMs, toMs - sinceMs]);
  }

  /** For how long it has been running since `sinceMs`, without a pause. */
  awakeSince(sinceMs: number): number {
    return this.nowMs() - Math.max(sinceMs, this.#pauses.at(-1)?.[1] ?? -Infinity);
  }
}
