import { setTimeout } from 'node:timers/promises';
import { Failure } from '../runtime/errors.ts';
import { MIB } from '../runtime/values.ts';
import { runLoad } from './load.ts';
import type { Benchmark } from './result.ts';
import { startSpeedfleet } from './servers.ts';
import { onBothCores, type Workbench } from './workbench.ts';

const CONNECTIONS = 10_000;
const SETTLE_MS = 1000;
const SAMPLE_INTERVAL_MS = 50;

async function idleMebibytes(workbench: Workbench, threads: number): Promise<number> {
  const server = await startSpeedfleet(workbench, [`--num-threads=${threads}`]);
  try {
    await setTimeout(SETTLE_MS);
    return server.residentBytes() / MIB;
  } finally {
    await server.stop();
  }
}

/** Resident memory after the start, and its peak while each of many connections uploads 1 KiB a second. */
export const memory: Benchmark = async function* (workbench) {
  yield { name: 'memory, idle', value: await idleMebibytes(workbench, 1), unit: 'MiB', target: { below: 84 } };
  const [one, two] = [await idleMebibytes(onBothCores(workbench), 1), await idleMebibytes(onBothCores(workbench), 2)];
  yield { name: 'memory, a further thread', value: two - one, unit: 'MiB', target: { below: 25 } };

  const room = String(CONNECTIONS);
  const server = await startSpeedfleet(workbench, ['--max-sockets', room, '--max-sockets-per-client', room]);
  let peakBytes = 0;
  const sampler = setInterval(() => (peakBytes = Math.max(peakBytes, server.residentBytes())), SAMPLE_INTERVAL_MS);
  try {
    const { alive } = await runLoad<{ alive: number }>(workbench, server, {
      mode: 'slow',
      streams: CONNECTIONS,
      seconds: 3,
    });
    if (alive !== CONNECTIONS) throw new Failure(`only ${alive} of ${CONNECTIONS} connections stayed open`);
    yield { name: `memory, ${CONNECTIONS} connections`, value: peakBytes / MIB, unit: 'MiB', target: { below: 140 } };
  } finally {
    clearInterval(sampler);
    await server.stop();
  }
};
