/** Many mixed connections from soak.c against a server under a memory cap, and what they leave behind. */
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { causeOf, Failure, UsageError } from '../runtime/errors.ts';
import { MIB } from '../runtime/values.ts';
import { MAX_REMEMBERED_CLIENTS } from '../server/limits.ts';
import { LOOPBACK } from '../test/support/loopback.ts';
import { median } from './compare.ts';
import { runLoad } from './load.ts';
import { createMemoryCap } from './memory-cap.ts';
import type { Benchmark, Result } from './result.ts';
import { startSpeedfleet, type BenchServer } from './servers.ts';
import { onBothCores, runTool, type Workbench } from './workbench.ts';

const CONNECTIONS = 1_000_000;
const CAP_MIB = 256;
const MAX_SECONDS = 600;
const SAMPLE_INTERVAL_MS = 250;
const SETTLE_MS = 2000;
const IDLE_SECONDS = 10;
const FLAGS = ['--max-sockets', '4096', '--connection-timeout-ms', '2000', '--client-daily-bytes', '1073741824'];

type Report = Record<'honest' | 'misbehaving' | 'failed' | 'overstayed', number>;

async function readGauge(server: BenchServer, name: string): Promise<number> {
  // A kept connection would count among the server's descriptors.
  const answer = await fetch(`http://${LOOPBACK}:${server.portOf('admin')}/metrics`, {
    headers: { connection: 'close' },
  });
  return Number(new RegExp(`^${name} (.+)$`, 'm').exec(await answer.text())?.[1]);
}

async function countOpen(server: BenchServer): Promise<{ slots: number; descriptors: number }> {
  const slots = await readGauge(server, 'speedfleet_open_connections');
  await setTimeout(SETTLE_MS);
  return { slots, descriptors: readdirSync(`/proc/${server.pid}/fd`).length };
}

async function generate(workbench: Workbench, server: BenchServer, connections: number): Promise<Report> {
  const ports = ['mmg', 'http', 'iperf3'].map((listener) => server.portOf(listener));
  const args = ['-c', workbench.clientCore, './soak', ...ports, connections, MAX_SECONDS].map(String);
  try {
    const { stdout, stderr } = await promisify(execFile)('taskset', args, { cwd: workbench.dir });
    process.stderr.write(stderr);
    return JSON.parse(stdout) as Report;
  } catch (error) {
    throw new Failure(`soak.c failed, as it does when the server dies at the memory cap: ${causeOf(error)}`);
  }
}

async function sampleMemory(server: BenchServer, until: Promise<unknown>): Promise<number[]> {
  const over = until.then(() => true);
  const samplesMib: number[] = [];
  while (!(await Promise.race([over, setTimeout(SAMPLE_INTERVAL_MS, false)]))) {
    try {
      samplesMib.push(server.residentBytes() / MIB);
    } catch {
      // The server is gone, and `until` is about to say so.
    }
  }
  return samplesMib;
}

/** The first quarter is the warm-up, in which the heap and the table of clients reach their size. */
function judgeGrowth(samplesMib: number[]): Result {
  const quarter = (index: number): number =>
    median(samplesMib.slice((samplesMib.length * index) / 4, (samplesMib.length * (index + 1)) / 4));
  const detail = `medians by quarter: ${[0, 1, 2, 3].map((index) => quarter(index).toFixed(0)).join(', ')} MiB`;
  return { name: 'soak, memory growth', value: quarter(3) / quarter(1), unit: 'times', target: { below: 1.1 }, detail };
}

function none(name: string, value: number, detail: string): Result {
  return { name: `soak, ${name}`, value, unit: '', target: { below: 1 }, detail };
}

async function* measure(workbench: Workbench, server: BenchServer, connections: number): AsyncIterable<Result> {
  // At a thread's first connection, libuv opens a spare descriptor for good.
  await runLoad(workbench, server, { mode: 'idle', streams: 2, seconds: 1 });
  const before = await countOpen(server);
  const startedAtMs = performance.now();
  const running = generate(workbench, server, connections);
  const samplesMib = await sampleMemory(server, running);
  const { honest, misbehaving, failed, overstayed } = await running;
  const detail = `in ${((performance.now() - startedAtMs) / 1000).toFixed(0)} s, for ${server.cpuSeconds().toFixed(0)} s of the server's CPU`;
  yield { name: 'soak, connections', value: honest + misbehaving, unit: '', target: { atLeast: connections }, detail };
  yield none('honest failures', failed, `of ${honest} connections`);
  yield none('not dropped in time', overstayed, `of ${misbehaving} misbehaving connections`);

  const peakMib = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, 'utf8'))?.[1]) / 1024;
  yield { name: 'soak, peak memory', value: peakMib, unit: 'MiB', target: { below: CAP_MIB } };
  yield judgeGrowth(samplesMib);

  await setTimeout(SETTLE_MS);
  const after = await countOpen(server);
  for (const key of ['descriptors', 'slots'] as const) {
    yield none(`${key} left`, Math.abs(after[key] - before[key]), `${before[key]} before, ${after[key]} after`);
  }
  const known = await readGauge(server, 'speedfleet_known_clients');
  yield { name: 'soak, clients known', value: known, unit: '', target: { below: MAX_REMEMBERED_CLIENTS + 1 } };

  const cpuBeforeS = server.cpuSeconds();
  await setTimeout(IDLE_SECONDS * 1000);
  const percent = ((server.cpuSeconds() - cpuBeforeS) / IDLE_SECONDS) * 100;
  yield { name: 'soak, idle CPU', value: percent, unit: '% of a core', target: { below: 2 } };
}

export const soak: Benchmark = async function* (workbench) {
  const connections = Number(process.env.SOAK_CONNECTIONS ?? CONNECTIONS);
  if (!Number.isInteger(connections) || connections < 1) throw new UsageError('SOAK_CONNECTIONS must be a count');
  runTool('cc', ['-O2', '-pthread', '-o', join(workbench.dir, 'soak'), 'bench/soak.c']);
  const cap = createMemoryCap(CAP_MIB * MIB);
  try {
    const server = await startSpeedfleet(onBothCores(workbench), [...FLAGS, '--num-threads=2'], 'mmg', cap.launcher);
    try {
      yield* measure(workbench, server, connections);
    } finally {
      await server.stop();
    }
  } finally {
    cap.remove();
  }
};
