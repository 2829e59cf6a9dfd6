/** What four HTTPS streams with BBR delivered on a real link of 256 kbit/s with a 3 s queue, played to the method again. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { measureDirection } from '../../client/measure/direction.ts';
import { Heartbeat } from '../../client/measure/heartbeat.ts';
import { DEFAULT_TIMEOUT_MS } from '../../client/measure/session.ts';
import type { Listener } from '../../client/measure/transport.ts';
import { PAYLOAD_SHARE } from '../full/links/support/trial.ts';
import { SimulatedLink } from './support/simulated-link.ts';

const CARRIED_BITS_PER_SECOND = 256_000 * PAYLOAD_SHARE;

/** Each stream is a list of [ms, bytes], and each ping is [ms of its answer, round trip]. */
const recordings = readFileSync(new URL('fixtures/slow-line.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

/** How far each may be from the link's rate, and its warnings. */
const EXPECTED = {
  'an upload at 200 ms': [0.02, []],
  'an upload': [0.2, ['unsettled']],
  'a download': [0.06, ['unsettled']],
};

for (const { about, direction, idleMs, streams, pings } of recordings) {
  const [tolerance, expected] = EXPECTED[about];
  test(`${about} that TCP held back is read within ${tolerance * 100}%, with [${expected}]`, async () => {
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
    const transport = { label: about, pingBytes: 0, limits: device.limits, download: deliver, upload: deliver, ping };
    const session = {
      transport,
      device,
      heartbeat: new Heartbeat(device),
      timeoutMs: DEFAULT_TIMEOUT_MS,
      signal: undefined,
    };
    const options = { direction, idleMs, durationMs: undefined, streams: streams.length, onRate() {} };

    const { bitsPerSecond, warnings } = await device.play(measureDirection(session, options));
    const share = bitsPerSecond / CARRIED_BITS_PER_SECOND;
    assert.ok(Math.abs(share - 1) <= tolerance, `it read ${share} of the link`);
    assert.deepEqual(warnings, expected);
  });
}
