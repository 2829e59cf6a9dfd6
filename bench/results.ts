/** Stored results: what ten times as many cost, and what storing and drawing do to another client. */
import { spawn } from 'node:child_process';
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Failure, orNothing } from '../runtime/errors.ts';
import { Store } from '../results/store.ts';
import { execute, fillWithResults } from '../test/support/many-results.ts';
import { LOOPBACK } from '../test/support/loopback.ts';
import { startPostgres } from '../test/support/postgres.ts';
import { childrenOf } from '../test/support/process.ts';
import { store } from '../test/support/submit.ts';
import { median } from './compare.ts';
import { LOAD_SECONDS, probe } from './fairness.ts';
import type { Benchmark, Result } from './result.ts';
import { startSpeedfleet, type BenchServer } from './servers.ts';
import type { Workbench } from './workbench.ts';

const SIZES = [100_000, 1_000_000];
const PER_REFERENCE = 3;
const ROUNDS = { warmUp: 100, timed: 501 };
const RESULTS_PER_SECOND = 20;

interface Side {
  location: string;
  size: number;
  /** A sample. */
  ids: string[];
  store: Store;
  server: BenchServer;
}

const urlOf = ({ server }: Side): string => `http://${LOOPBACK}:${server.portOf('http')}`;
/** Each request is another client's, or the rate for each client would refuse it. */
const asStranger = (): Record<string, string> => ({ 'x-forwarded-for': `10.${[...randomBytes(3)].join('.')}` });

async function get(url: string): Promise<void> {
  const response = await fetch(url, { headers: asStranger() });
  await response.arrayBuffer();
  if (response.status !== 200) throw new Failure(`${url} answered with ${response.status}`);
}

async function listOne({ store: from, size }: Side): Promise<void> {
  const reference = `TICKET-${randomInt(Math.floor(size / PER_REFERENCE))}`;
  const { length: count } = await from.page([{ reference }], { order: 'desc', limit: 50 });
  if (count !== PER_REFERENCE) throw new Failure(`a reference had ${count} results, not ${PER_REFERENCE}`);
}

async function timeInTurns(sides: Side[], work: (side: Side) => Promise<void>): Promise<number[]> {
  const timesMs = sides.map((): number[] => []);
  for (let round = -ROUNDS.warmUp; round < ROUNDS.timed; round++) {
    for (const [at, side] of sides.entries()) {
      const startMs = performance.now();
      await work(side);
      if (round >= 0) timesMs[at]?.push(performance.now() - startMs);
    }
  }
  return timesMs.map(median);
}

async function exportPeakMib({ dir }: Workbench, { location, size }: Side): Promise<number> {
  const child = spawn(process.execPath, ['dist/cli/main.js', 'results', 'export', '--database', location], {
    cwd: dir,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let [lines, peakKib] = [0, 0];
  child.stdout.setEncoding('latin1').on('data', (text: string) => {
    lines += text.split('\n').length - 1;
    peakKib = Number(
      /VmHWM:\s*(\d+)/.exec(orNothing(() => readFileSync(`/proc/${child.pid}/status`, 'utf8')) ?? '')?.[1] ?? peakKib,
    );
  });
  await once(child, 'close');
  if (lines !== size + 1) throw new Failure(`an export of ${size} results had ${lines} lines`);
  return peakKib / 1024;
}

function ratioOf(name: string, [few = NaN, many = NaN]: number[], unit: string, below: number): Result {
  return {
    name,
    value: many / few,
    unit: 'x',
    target: { below },
    detail: `${few.toFixed(2)} ${unit}, then ${many.toFixed(2)} ${unit}`,
  };
}

/** With its children, and with the pages that they share counted once. */
function familyMib(pid: number): number {
  const kibOf = (each: number): number =>
    Number(/^Pss:\s*(\d+)/m.exec(readFileSync(`/proc/${each}/smaps_rollup`, 'utf8'))?.[1]);
  return [pid, ...childrenOf(pid)].reduce((sum, each) => sum + kibOf(each), 0) / 1024;
}

async function latencyBeside(name: string, side: Side): Promise<Result> {
  const storeAndDraw = async (afterMs: number): Promise<number> => {
    await setTimeout(afterMs);
    const startMs = performance.now();
    await get(`${(await store(urlOf(side), {}, asStranger())).url}.png`);
    return performance.now() - startMs;
  };
  for (let count = 0; count < RESULTS_PER_SECOND; count++) await storeAndDraw(0);
  const load = Array.from({ length: RESULTS_PER_SECOND * LOAD_SECONDS }, (_, at) =>
    storeAndDraw((1000 * at) / RESULTS_PER_SECOND),
  );
  const [timesMs, ...drawnMs] = await Promise.all([probe(side.server.port), ...load]);
  const detail = `slowest ${Math.max(...timesMs).toFixed(1)} ms; storing and drawing one took ${median(drawnMs).toFixed(0)} ms; ${familyMib(side.server.pid).toFixed(0)} MiB in its processes`;
  return { name, value: median(timesMs), unit: 'ms', target: { below: 5 }, detail };
}

export const results: Benchmark = async function* (workbench) {
  const cleanUps: (() => unknown)[] = [];
  try {
    const postgres = await startPostgres({ after: (cleanUp) => cleanUps.push(cleanUp) });
    const engines = {
      SQLite: (size: number) => Promise.resolve(join(workbench.dir, `${size}.db`)),
      PostgreSQL: postgres.newDatabase,
    };
    for (const [engine, newDatabase] of Object.entries(engines)) {
      const sides: Side[] = [];
      for (const size of SIZES) {
        const location = await newDatabase(size);
        await fillWithResults(location, { format: 2, count: size, days: 80 });
        const opened = await Store.at(location);
        cleanUps.push(() => opened.close());
        const ids = (await execute(location, 'select id from speedfleet_results order by id limit 1000')).map(
          ({ id }) => String(id),
        );
        const server = await startSpeedfleet(workbench, [
          '--results-database',
          location,
          '--trusted-proxies',
          LOOPBACK,
        ]);
        cleanUps.push(() => server.stop());
        sides.push({ location, size, ids, store: opened, server });
      }
      const open = (side: Side): Promise<void> =>
        get(`${urlOf(side)}/results/${side.ids[randomInt(side.ids.length)]}.json`);
      yield ratioOf(`${engine}, open one`, await timeInTurns(sides, open), 'ms', 2);
      yield ratioOf(`${engine}, by reference`, await timeInTurns(sides, listOne), 'ms', 2);
      const peaks: number[] = [];
      for (const side of sides) peaks.push(await exportPeakMib(workbench, side));
      yield ratioOf(`${engine}, export memory`, peaks, 'MiB', 1.2);
      for (const side of sides.slice(-1)) yield await latencyBeside(`${engine}, latency beside`, side);
      for (const { server } of sides) await server.stop();
    }
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
};
