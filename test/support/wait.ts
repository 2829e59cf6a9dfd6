import { setTimeout } from 'node:timers/promises';

/** Polls until `condition` gives a truthy value, and returns it. `what` completes "timed out waiting for …". */
export async function waitFor<T>(
  what: string,
  condition: () => T | Promise<T>,
  timeoutMs = 15_000,
  pollMs = 10,
): Promise<Exclude<NonNullable<T>, false>> {
  const deadlineMs = performance.now() + timeoutMs;
  for (;;) {
    const value = await condition();
    if (value) return value as Exclude<NonNullable<T>, false>;
    if (performance.now() > deadlineMs) throw new Error(`timed out after ${timeoutMs} ms waiting for ${what}`);
    await setTimeout(pollMs);
  }
}
