import { SpeedTestError } from './errors.ts';
import { TICK_MS, type PauseDetector } from './pause-detector.ts';
import { scoped } from '../../runtime/scope.ts';
import type { DirectionTrace } from './trace.ts';
import type { Device, Listener, Transport } from './transport.ts';

export const DEFAULT_TIMEOUT_MS = 10_000;

/** What every step of one test shares. */
export interface Session {
  transport: Transport;
  device: Device;
  clock: PauseDetector;
  /** How long the server may be silent. */
  timeoutMs: number;
  signal: AbortSignal | undefined;
}

/** What the parts that write one direction's trace share. */
export interface Recording extends Session {
  signal: AbortSignal;
  trace: DirectionTrace;
  elapsedMs: () => number;
  listener: Listener;
  /** Why the last ping failed. */
  pingError?: unknown;
}

export function silence({ transport, timeoutMs }: Session, during: string): SpeedTestError {
  const wait = `nothing for ${timeoutMs / 1000} s`;
  return new SpeedTestError('silent', `${transport.label} went silent during the ${during}: ${wait}. Check the link`);
}

/** Runs `work`, and aborts its signal once it has taken `limitMs`. A pause starts that time afresh. */
export function within<T>(
  session: Session,
  limitMs: number,
  step: string,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const { device, clock } = session;
  return scoped(session.signal, (signal, stop) => {
    const watch = async (startMs: number): Promise<void> => {
      while (!signal.aborted && clock.awakeSince(startMs) < limitMs) await device.sleep(TICK_MS, signal);
      stop(silence(session, step));
    };
    void watch(clock.nowMs());
    return work(signal);
  });
}
