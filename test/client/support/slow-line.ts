/** What four HTTPS streams with BBR delivered on a real link of 256 kbit/s with a 3 s queue, played to the method again. */
import { readFileSync } from 'node:fs';
import { estimateDirection } from '../../../client/measure/estimate.ts';
import { PauseDetector } from '../../../client/measure/pause-detector.ts';
import { record } from '../../../client/measure/recorder.ts';
import { DEFAULT_TIMEOUT_MS } from '../../../client/measure/session.ts';
import type { Listener } from '../../../client/measure/transport.ts';
import { PAYLOAD_SHARE } from '../../full/links/support/trial.ts';
import { SimulatedLink } from './simulated-link.ts';
import { traceOf } from './traces.ts';

const CARRIED_BITS_PER_SECOND = 256_000 * PAYLOAD_SHARE;
/** What the download takes on this link. */
const DOWNLOAD_MS = 28_000;

/** Each stream is a list of [ms, bytes], and each ping is [ms of its answer, round trip]. */
const recordings = readFileSync(new URL('../fixtures/slow-line.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

export const SLOW_LINES: string[] = recordings.map(({ about }) => about);

/** The rate as a share of the link's, and the warnings, in the time that a test gives that direction. */
export async function replaySlowLine(about: string) {
  const { direction, idleMs, streams, pings } = structuredClone(recordings.find((each) => each.about === about));
  // Only its clock is used.
  const device = new SimulatedLink({
    mbps: { download: 1, upload: 1 },
    roundTripMs: idleMs,
    queueMs: 0,
    congestion: 'rate',
    uploads: 'live',
    seed: 0,
  });
  async function until(atMs: number, signal: AbortSignal): Promise<void> {
    if (atMs > device.nowMs()) await device.sleep(atMs - device.nowMs(), signal);
    signal.throwIfAborted();
  }
  async function deliver(_bytes: number, listener: Listener, signal: AbortSignal): Promise<undefined> {
    for (const [atMs, bytes] of streams.shift()) await until(atMs, signal).then(() => listener.onBytes(bytes));
    await until(Infinity, signal);
  }
  async function ping(signal: AbortSignal): Promise<number> {
    const [atMs, roundTripMs] = pings.shift() ?? [Infinity];
    return until(atMs, signal).then(() => roundTripMs);
  }
  // The recordings have none of the extra pings that a silence brings on.
  const freshPing = (signal: AbortSignal) => until(Infinity, signal).then(() => 0);
  const transport = {
    label: about,
    pingBytes: 0,
    limits: device.limits,
    download: deliver,
    upload: deliver,
    ping,
    freshPing,
  };
  const session = {
    transport,
    device,
    clock: new PauseDetector(device),
    timeoutMs: DEFAULT_TIMEOUT_MS,
    signal: undefined,
  };
  const idle = { idleMs, jitterMs: 0, spreadMs: 0 };
  const trace = traceOf({
    direction,
    idle,
    startMs: direction === 'upload' ? DOWNLOAD_MS : 0,
    elapsedMs: 0,
    fixedStreams: streams.length,
    streams: [],
    pings: [],
  });

  await device.play(record(session, trace, () => {}));
  const { bitsPerSecond, warnings } = estimateDirection(trace);
  return { share: bitsPerSecond / CARRIED_BITS_PER_SECOND, warnings };
}
