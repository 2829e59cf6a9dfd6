/** Pings beside a running transfer. */
import { lastArrivalMs, rateBetween } from './byte-timeline.ts';
import { failedFor } from './errors.ts';
import { intervalMs, showsQueue } from './loaded-latency.ts';
import { within, type Recording } from './session.ts';
import { lastHeardMs } from './stalls.ts';

const GAP_MS = { least: 100, most: 1000 };
/** Of the link. What the pings take is missing from the rate. */
const PINGS_SHARE = 0.004;

/** A loaded link may lose one: whether the server is there is for the transfer to tell. */
async function ping(recording: Recording, limitMs: number, isFresh = false): Promise<number | undefined> {
  const { transport, listener } = recording;
  const send = (own: AbortSignal): Promise<number> =>
    (isFresh && transport.freshPing?.(own)) || transport.ping(own, listener);
  try {
    return await within(recording, limitMs, 'latency test', send);
  } catch (error) {
    if (recording.signal.aborted) return undefined;
    recording.pingError = error;
    if (failedFor(error, 'full')) recording.trace.heardAtMs.push(recording.elapsedMs());
  }
}

/** TCP waits twice as long after each loss, and so would outlast an outage by seconds. Fresh pings find its end. */
async function pingInSilence(recording: Recording): Promise<void> {
  const { trace, elapsedMs, device, signal } = recording;
  for (; !signal.aborted; await device.sleep(intervalMs(trace) / 4, signal)) {
    if (elapsedMs() - lastHeardMs(trace) <= intervalMs(trace) / 2) continue;
    void ping(recording, intervalMs(trace), true).then((ms) => ms === undefined || trace.heardAtMs.push(elapsedMs()));
  }
}

export async function keepPinging(recording: Recording): Promise<void> {
  const { trace, elapsedMs, device, clock, transport, timeoutMs, signal } = recording;
  void pingInSilence(recording);
  await device.sleep(GAP_MS.least / 2, signal);
  while (!signal.aborted) {
    const [sentMs, ms] = [elapsedMs(), await ping(recording, 2 * timeoutMs)];
    const wasPaused = clock.awakeSince(-Infinity) < elapsedMs() - sentMs && trace.pings.length > 0;
    if (ms !== undefined && !wasPaused) trace.pings.push([elapsedMs() - ms, ms]);
    const rate = rateBetween(trace, 0, lastArrivalMs(trace));
    const thriftyMs = rate > 0 ? (transport.pingBytes * 8000) / (PINGS_SHARE * rate) - (elapsedMs() - sentMs) : 0;
    // A stream's queue swells once in each round trip. Pings at even gaps would always meet the same part of that.
    const offsetMs = showsQueue(trace.idle, ms ?? 0) ? ((trace.pings.length * Math.SQRT2) % 1) * trace.idle.idleMs : 0;
    await device.sleep(Math.min(GAP_MS.most, Math.max(GAP_MS.least, thriftyMs)) + offsetMs, signal);
  }
}
