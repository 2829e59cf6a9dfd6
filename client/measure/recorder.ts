/** Loads the link in one direction, and writes what happens into its trace until `shouldStop` says so. */
import { scoped } from '../../runtime/scope.ts';
import { lastArrivalMs } from './byte-timeline.ts';
import { failedFor, SpeedTestError } from './errors.ts';
import { TICK_MS } from './pause-detector.ts';
import { keepPinging } from './pinger.ts';
import { noteLoad } from './server-load.ts';
import { silence, within, type Recording, type Session } from './session.ts';
import { shouldStop } from './should-stop.ts';
import { lastHeardMs } from './stalls.ts';
import { streamsWanted } from './streams-wanted.ts';
import { TestStreams } from './test-streams.ts';
import { deadlineMs } from './time-limits.ts';
import type { DirectionTrace } from './trace.ts';
import type { Listener } from './transport.ts';

/** Throws if the direction cannot end well any more. */
function checkHealth(recording: Recording, { failure, quietMs }: TestStreams, endMs: number): void {
  const { trace, timeoutMs, transport, pingError } = recording;
  const awakeSince = (atMs: number): number => trace.elapsedMs - Math.max(atMs, trace.pauses.at(-1)?.[1] ?? 0);
  if (failure) throw failure.error;
  // Of an upload that is confirmed only when whole, just the pings tell that the server is there.
  const aliveMs = Math.min(lastHeardMs(trace), lastArrivalMs(trace) + quietMs);
  if (awakeSince(aliveMs) > timeoutMs) throw silence(recording, trace.direction);
  if (awakeSince(endMs) <= 2 * timeoutMs + quietMs) return;
  if (trace.pings.length === 0) throw failedFor(pingError) ? pingError : silence(recording, 'latency test');
  const what = `did not finish the ${trace.direction} in time: it or the link stalled during the test`;
  throw new SpeedTestError('interrupted', `${transport.label} ${what}`);
}

/** `onProgress` is called about ten times a second. If this rejects, the trace holds all that came before. */
export function record(session: Session, trace: DirectionTrace, onProgress: () => void): Promise<void> {
  const { device, clock, transport } = session;
  const startMs = clock.nowMs();
  const listener: Listener = {
    onBytes() {},
    onLoad: (replica, mark) => noteLoad(trace, replica, mark),
    warn: (code) => void (trace.warnings.includes(code) || trace.warnings.push(code)),
  };
  return scoped(session.signal, async (signal, stop) => {
    const recording: Recording = { ...session, signal, trace, listener, elapsedMs: () => clock.nowMs() - startMs };
    const streams = new TestStreams(recording);
    void keepPinging(recording);
    device.wasBusy();
    try {
      for (let ticks = 1, latestEndMs = 0; ; ticks++) {
        streams.openUpTo(streamsWanted(trace));
        await device.sleep(TICK_MS, signal);
        signal.throwIfAborted();
        if (device.wasBusy()) trace.busyMs += recording.elapsedMs() - trace.elapsedMs;
        trace.elapsedMs = recording.elapsedMs();
        trace.pauses = clock.pausesSince(startMs);
        trace.limits = transport.limits(trace.direction);
        // The deadline moves in as a queue drains, but uploads were sized for the one that held when they began.
        latestEndMs = Math.max(latestEndMs, deadlineMs(trace));
        checkHealth(recording, streams, latestEndMs);
        if (ticks % 2 !== 0) continue;
        onProgress();
        if (shouldStop(trace)) return;
      }
    } finally {
      stop();
      // The clock must be asked meanwhile, or it would take this wait for a pause.
      await within({ ...session, signal: undefined }, Infinity, trace.direction, () => streams.close());
    }
  });
}
