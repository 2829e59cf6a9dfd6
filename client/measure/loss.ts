/** Loss within a test: how often the probes go, and the figures from their counts. */
import { LOSS_PHASES, phaseLossOf, type Loss } from '../../wire/loss.ts';
import { lastArrivalMs, rateBetween } from './byte-timeline.ts';
import { TICK_MS } from './pause-detector.ts';
import { within, type Session } from './session.ts';
import type { DirectionTrace, Trace } from './trace.ts';
import type { LossMeter } from './transport.ts';

/** On the idle line. More probes go closer together, and beyond that take longer. */
const IDLE = { ms: 2000, gapMs: 10, leastGapMs: 2.5, mostMs: 50_000 };
/** Under load. The least is a call's. */
const GAP_MS = { least: 20, most: 1000 };
/** Of the link. What the probes take is missing from the rate. */
const PROBES_SHARE = 0.002;
/** A server takes a client that asks nothing for 3 s to have ended its test. */
const KEEP_ALIVE_MS = 1000;

export interface IdleLossOptions {
  /** Unset means 200, and fewer beside directions that are set to be short. */
  lossProbes?: number | undefined;
  durationMs?: number | undefined;
}

export async function probeIdleLine(session: Session, meter: LossMeter, options: IdleLossOptions): Promise<void> {
  const { transport, device, clock, timeoutMs, signal } = session;
  const { durationMs = IDLE.ms, lossProbes } = options;
  const probes = lossProbes ?? Math.min(IDLE.ms, durationMs) / IDLE.gapMs;
  const gapMs = Math.min(IDLE.gapMs, Math.max(IDLE.leastGapMs, IDLE.ms / probes));
  const startMs = clock.nowMs();
  // A count that was asked for is worth a wait.
  const limitMs = (): number => (lossProbes && meter.isShortOf?.(lossProbes) ? IDLE.mostMs : probes * gapMs);
  meter.pace('idle', gapMs);
  for (let pingedAtMs = startMs; clock.nowMs() - startMs < limitMs();) {
    await device.sleep(TICK_MS, signal);
    signal?.throwIfAborted();
    if (clock.nowMs() - pingedAtMs < KEEP_ALIVE_MS) continue;
    pingedAtMs = clock.nowMs();
    // Whether the server is there is for the next step to tell. A ping that is cut would cost its connection.
    within(session, timeoutMs, 'loss test', (own) => transport.ping(own)).catch(() => {});
  }
  meter.pause();
}

export function gapUnderLoadMs(trace: DirectionTrace, { probeBytes }: LossMeter): number {
  const rate = rateBetween(trace, 0, lastArrivalMs(trace));
  const thriftyMs = rate > 0 ? (probeBytes * 8000) / (PROBES_SHARE * rate) : Infinity;
  return Math.min(GAP_MS.most, Math.max(GAP_MS.least, thriftyMs));
}

/** The direction in which a test failed has no figure. */
export function lossOf({ loss: counts, failure }: Trace): Loss | undefined {
  const phases = LOSS_PHASES.flatMap((phase) => {
    const own = phase === failure?.direction ? undefined : counts?.[phase];
    return own ? [[phase, phaseLossOf(own)] as const] : [];
  });
  return counts && phases.length > 0 ? { method: counts.method, ...Object.fromEntries(phases) } : undefined;
}
