import { setTimeout } from 'node:timers/promises';

/** Waits, and ends early and quietly when `signal` is aborted. */
export async function pause(durationMs: number, signal?: AbortSignal): Promise<void> {
  await setTimeout(durationMs, undefined, { signal }).catch(() => {});
}

/** A monotonic time, and waits in it. */
export interface Clock {
  nowMs(): number;
  pause: typeof pause;
}

export const SYSTEM_CLOCK: Clock = { nowMs: () => performance.now(), pause };

/** The wait before the next try: it doubles with each failure up to `maxMs`, less up to a quarter at random. */
export function backoffMs(failures: number, firstMs: number, maxMs: number): number {
  return Math.min(maxMs, firstMs * 2 ** (failures - 1)) * (1 - Math.random() / 4);
}

/** ISO 8601 in UTC to the second, as Kubernetes writes it. */
export const timestamp = (ms: number): string => `${new Date(ms).toISOString().slice(0, 19)}Z`;
