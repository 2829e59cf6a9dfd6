/** One test from start to result, over any transport: it records a trace, and then estimates from that. */
import { failedFor, SpeedTestError } from './errors.ts';
import { estimate, estimatePartial, type Measurement, type PartialMeasurement } from './estimate.ts';
import { calmDown, measureIdle } from './idle-latency.ts';
import { gapUnderLoadMs, probeIdleLine, type IdleLossOptions } from './loss.ts';
import { PAUSE_MS, PauseDetector } from './pause-detector.ts';
import { record } from './recorder.ts';
import { DEFAULT_TIMEOUT_MS, within, type Session } from './session.ts';
import { sum } from './statistics.ts';
import { lengthOf, type DirectionTrace, type IdleLatency, type Trace } from './trace.ts';
import { DIRECTIONS, type Device, type Direction, type LossMeter, type Transport } from './transport.ts';

export interface RunOptions extends IdleLossOptions {
  /** Of each direction. Unset means for as long as the line needs. */
  durationMs?: number | undefined;
  /** Unset means as many as the path needs. */
  streams?: number | undefined;
  timeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
  /** Runs first, within the timeout: whatever must be asked of the server before it is measured. */
  greet?: ((signal: AbortSignal) => Promise<unknown>) | undefined;
  /** Asked after the greeting, and within a limit of its own. Without a meter, no loss is measured. */
  openLossMeter?: ((signal: AbortSignal) => Promise<LossMeter | undefined>) | undefined;
  /** If one of these throws, the test ends and rejects with that error. */
  onStep?(step: 'loss' | Direction, soFar: PartialMeasurement): void;
  onLatency?(medianMs: number): void;
  onProgress?(soFar: DirectionTrace): void;
  /** Called once at the end, also of a test that failed. */
  onTrace?: ((trace: Trace) => void) | undefined;
}

/** For the reason of a failure, which is told no later for it than this. */
const ASKING_MS = 2000;

function openSession(transport: Transport, device: Device, options: RunOptions): Session {
  const { timeoutMs = DEFAULT_TIMEOUT_MS, signal } = options;
  return { transport, device, clock: new PauseDetector(device), timeoutMs, signal };
}

/** A server drops the connections of a client that stops for long, and a device that wakes has lost its own. */
function causeOf(error: unknown, { clock, signal, timeoutMs }: Session): unknown {
  if (signal?.aborted) return signal.reason;
  const pausedMs = sum(clock.pausesSince(0).map(lengthOf));
  const blameMs = PAUSE_MS.long + (failedFor(error, 'silent') ? timeoutMs : 0);
  if (!failedFor(error) || pausedMs < 2 * PAUSE_MS.telling || clock.awakeSince(-Infinity) >= blameMs) return error;
  const seconds = Math.round(pausedMs / 1000);
  return new SpeedTestError('paused', `the test was paused for ${seconds} s, and lost its connections. Test again`);
}

/** A server can only cut a transfer that it refuses midway, as when a quota runs out. A further request learns why. */
async function refusalBehind(error: unknown, session: Session): Promise<unknown> {
  if (!failedFor(error, 'interrupted') && !failedFor(error, 'unreachable')) return error;
  const asking = within(session, ASKING_MS, 'latency test', (signal) => session.transport.ping(signal));
  const answer = await asking.catch((refusal: unknown) => refusal);
  return failedFor(answer) && answer.rejection?.refusal ? answer : error;
}

/** A failure of the test is in the trace. It rejects only with the signal's reason, or with a callback's error. */
async function recordTest(session: Session, directions: readonly Direction[], options: RunOptions): Promise<Trace> {
  const { transport, device } = session;
  const [trace, startMs]: [Trace, number] = [{ format: 1 }, session.clock.nowMs()];
  let [direction, meter]: [Direction?, LossMeter?] = [];
  try {
    await within(session, session.timeoutMs, 'greeting', async (signal) => options.greet?.(signal));
    const idle = (trace.idle = await measureIdle(session, (medianMs) => options.onLatency?.(medianMs)));
    const { openLossMeter } = options;
    meter = openLossMeter && (await within(session, Infinity, 'loss test', openLossMeter));
    if (meter) {
      options.onStep?.('loss', estimatePartial(trace));
      await probeIdleLine(session, meter, options);
    }
    for (direction of directions) {
      const soFar = estimatePartial(trace);
      options.onStep?.(direction, soFar);
      if (soFar.download) await calmDown(session, idle, soFar.download.loadedLatencyMs);
      const part: DirectionTrace = (trace[direction] = {
        direction,
        idle,
        startMs: session.clock.nowMs() - startMs,
        elapsedMs: 0,
        durationMs: options.durationMs,
        fixedStreams: options.streams,
        limits: transport.limits(direction),
        streams: [],
        pings: [],
        heardAtMs: [],
        pauses: [],
        uncountedUntilMs: 0,
        busyMs: 0,
        trustedBitsPerSecond: device.trustedBitsPerSecond,
        serverLoad: [],
        warnings: [],
      });
      await record(session, part, () => {
        meter?.pace(part.direction, gapUnderLoadMs(part, meter));
        options.onProgress?.(part);
      });
      meter?.pause();
    }
    if (meter) trace.loss = await within(session, Infinity, 'loss test', meter.finish.bind(meter));
    options.signal?.throwIfAborted();
  } catch (error) {
    const seen = causeOf(error, session);
    const cause = direction && !options.signal?.aborted ? await refusalBehind(seen, session) : seen;
    const { reason, message, rejection } = failedFor(cause)
      ? cause
      : new SpeedTestError('stopped', 'the test was stopped');
    trace.failure = { reason, message, direction, ...(rejection && { rejection }) };
    if (options.signal?.aborted || !failedFor(cause)) throw cause;
    // What is known by now must do, since the line may be dead.
    if (meter) trace.loss = await meter.finish(AbortSignal.abort());
  } finally {
    meter?.close();
    options.onTrace?.(trace);
  }
  return trace;
}

/** Rejects with a `SpeedTestError` rather than give a number that it cannot stand behind, or with the signal's reason. */
export async function runTest(transport: Transport, device: Device, options: RunOptions = {}): Promise<Measurement> {
  return estimate(await recordTest(openSession(transport, device, options), DIRECTIONS, options));
}

export type IdleMeasurement = Pick<Measurement, 'loss' | 'warnings'> & { latency: IdleLatency };

/** The start of a test, which moves no payload. */
export async function runLatencyTest(
  transport: Transport,
  device: Device,
  options: RunOptions = {},
): Promise<IdleMeasurement> {
  const trace = await recordTest(openSession(transport, device, options), [], options);
  const found = estimatePartial(trace);
  if (trace.failure)
    throw new SpeedTestError(trace.failure.reason, trace.failure.message, found, trace.failure.rejection);
  return { ...found, latency: found.latency! };
}
