import { failedFor } from './errors.ts';
import { showsQueue } from './loaded-latency.ts';
import { within, type Session } from './session.ts';
import { jitter, median, quantile, rounded } from './statistics.ts';
import type { IdleTrace } from './trace.ts';

const IDLE_PINGS = { min: 3, max: 15, withinMs: 1500, gapMs: 10 };
/** The wait for one direction's queue to drain, beyond the latency that it caused. */
const CALM_MS = 500;

export async function measureIdle(session: Session, onSample: (medianMs: number) => void): Promise<IdleTrace> {
  const { transport, device, clock, timeoutMs } = session;
  const endMs = clock.nowMs() + IDLE_PINGS.withinMs;
  const samples: number[] = [];
  for (let count = 0; samples.length < (clock.nowMs() < endMs ? IDLE_PINGS.max : IDLE_PINGS.min); count++) {
    await device.sleep(IDLE_PINGS.gapMs, session.signal);
    const sentMs = clock.nowMs();
    const roundTripMs = await within(session, timeoutMs, 'latency test', (signal) => transport.ping(signal));
    if (clock.pausesSince(sentMs).length > 0 && count < IDLE_PINGS.max) continue;
    samples.push(roundTripMs);
    onSample(median(samples));
  }
  const spreadMs = quantile(samples, 3 / 4) - quantile(samples, 1 / 4);
  return { idleMs: rounded(median(samples)), jitterMs: rounded(jitter(samples)), spreadMs: rounded(spreadMs) };
}

/** Waits, within a limit, until what is left of the last direction no longer delays a ping. */
export async function calmDown(session: Session, idle: IdleTrace, loadedMs: number): Promise<void> {
  if (!showsQueue(idle, loadedMs)) return;
  const wait = async (signal: AbortSignal): Promise<void> => {
    while (showsQueue(idle, await session.transport.ping(signal))) await session.device.sleep(20, signal);
  };
  await within(session, CALM_MS + 2 * loadedMs, 'latency test', wait).catch((error: unknown) => {
    if (!failedFor(error)) throw error;
  });
}
