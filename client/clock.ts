import type { Device } from './measure/transport.ts';

/** The wall clock is stepped by less than this when it is merely corrected. */
const SLEPT_ABOVE_MS = 2000;

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const timer = setTimeout(wake, ms);
    signal?.addEventListener('abort', wake);
  });
}

/** Real time. The monotonic clock stands still while most devices sleep, so that time is taken from the wall clock. */
export function createClock(): Pick<Device, 'nowMs' | 'sleep'> {
  let [offsetMs, sleptMs] = [Date.now() - performance.now(), 0];
  return {
    sleep,
    nowMs() {
      const awakeMs = performance.now();
      const jumpMs = Date.now() - awakeMs - offsetMs;
      offsetMs += jumpMs;
      if (jumpMs > SLEPT_ABOVE_MS) sleptMs += jumpMs;
      return awakeMs + sleptMs;
    },
  };
}
