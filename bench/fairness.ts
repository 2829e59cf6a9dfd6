/** What clients at full speed do to the latency of another. */
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { Failure } from '../runtime/errors.ts';
import { LOOPBACK } from '../test/support/loopback.ts';
import { median } from './compare.ts';
import { sample } from './load.ts';
import type { Benchmark } from './result.ts';
import { startSpeedfleet } from './servers.ts';

export const LOAD_SECONDS = 4;
/** Left out at each end of the load, so that every probe meets it at full speed. */
const MARGIN_MS = 500;
const PROBE_GAP_MS = 5;
const PROBE = 'abc';

/** From before the connect until the server has answered and closed. */
async function timeEchoMs(port: number): Promise<number> {
  const startedAtMs = performance.now();
  const socket = connect({ host: LOOPBACK, port, signal: AbortSignal.timeout(LOAD_SECONDS * 1000) });
  socket.write(PROBE);
  const reply = await text(socket);
  if (reply !== PROBE) throw new Failure(`the echo of "${PROBE}" was "${reply}"`);
  return performance.now() - startedAtMs;
}

export async function probe(port: number): Promise<number[]> {
  const untilMs = performance.now() + LOAD_SECONDS * 1000 - MARGIN_MS;
  const timesMs: number[] = [];
  await setTimeout(MARGIN_MS);
  while (performance.now() < untilMs) {
    timesMs.push(await timeEchoMs(port));
    await setTimeout(PROBE_GAP_MS);
  }
  return timesMs;
}

export const fairness: Benchmark = async function* (workbench) {
  const server = await startSpeedfleet(workbench);
  try {
    for (const [streams, below] of [
      [1, 5],
      [50, 15],
    ] as const)
      for (const mode of ['down', 'up'] as const) {
        const load = sample(workbench, server, { mode, streams, seconds: LOAD_SECONDS });
        const [{ gigabitsPerSecond }, timesMs] = await Promise.all([load, probe(server.port)]);
        yield {
          name: `latency, ${streams} × ${mode}load`,
          value: median(timesMs),
          unit: 'ms',
          target: { below },
          detail: `${timesMs.length} probes, slowest ${Math.max(...timesMs).toFixed(1)} ms, beside ${gigabitsPerSecond.toFixed(1)} Gbit/s`,
        };
      }
  } finally {
    await server.stop();
  }
};
