export interface Rate {
  perSecond: number;
  burst: number;
}

/** In each table of callers. The one not heard from for longest makes room. */
export const MAX_CALLERS = 50_000;

/** Sets `key` as the newest of a table that never holds more than `MAX_CALLERS`. */
export function remember<T>(table: Map<string, T>, key: string, value: T): void {
  table.delete(key);
  table.set(key, value);
  if (table.size > MAX_CALLERS) table.delete(table.keys().next().value ?? key);
}

/** A token bucket for each key. */
export class RateLimit {
  readonly #buckets = new Map<string, { calls: number; atMs: number }>();
  readonly #rate: Rate;
  readonly #nowMs: () => number;

  constructor(rate: Rate, nowMs = (): number => performance.now()) {
    this.#rate = rate;
    this.#nowMs = nowMs;
  }

  /** Whole seconds until `key` may make a call that counts so many times. 0 means now. */
  waitSeconds(key: string, count = 1): number {
    return Math.max(0, Math.ceil((count - this.#callsLeft(key)) / this.#rate.perSecond));
  }

  /** As `waitSeconds`, and counts the call if it is allowed. */
  take(key: string, count = 1): number {
    const waitSeconds = this.waitSeconds(key, count);
    if (waitSeconds === 0) remember(this.#buckets, key, { calls: this.#callsLeft(key) - count, atMs: this.#nowMs() });
    return waitSeconds;
  }

  #callsLeft(key: string): number {
    const { burst, perSecond } = this.#rate;
    const bucket = this.#buckets.get(key);
    return bucket ? Math.min(burst, bucket.calls + ((this.#nowMs() - bucket.atMs) / 1000) * perSecond) : burst;
  }
}
