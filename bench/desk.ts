/** The desk's pages over two million results. */
import { join } from 'node:path';
import { Failure } from '../runtime/errors.ts';
import { LOOPBACK } from '../test/support/loopback.ts';
import { fillWithResults } from '../test/support/many-results.ts';
import { startPostgres } from '../test/support/postgres.ts';
import { median } from './compare.ts';
import type { Benchmark, Result } from './result.ts';
import { startDesk } from './servers.ts';
import type { Workbench } from './workbench.ts';

/** The defaults of `results_max_count` and `results_retention_days`. */
const RESULTS = { format: 2, count: 2_000_000, days: 90 } as const;
const ROUNDS = 5;

const SEARCHES = {
  newest: '',
  ticket: 'q=ticket-77777',
  subscriber: 'q=C1234',
  address: 'q=10.3.4.5',
  '/16': 'q=10.3.0.0/16',
  '/8': 'q=10.0.0.0/8',
  'failed, one server': 'server=site-1&concern=failed',
  'under plan, long ago': 'concern=under-plan&until=80d',
};
const REPORTS = Object.fromEntries(['day', 'hour', 'server', 'network'].map((by) => [by, `by=${by}`]));

async function timePage(url: string): Promise<number> {
  const timesMs: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    const startMs = performance.now();
    const page = await (await fetch(url)).text();
    timesMs.push(performance.now() - startMs);
    if (!page.includes('<tbody>')) throw new Failure(`${url} shows no results`);
  }
  return median(timesMs);
}

async function slowestOf(name: string, url: string, queries: Record<string, string>, belowMs: number): Promise<Result> {
  const timesMs = new Map<string, number>();
  for (const [kind, query] of Object.entries(queries)) timesMs.set(kind, await timePage(`${url}?${query}`));
  const detail = [...timesMs].map(([kind, ms]) => `${kind} ${ms.toFixed(0)}`).join('; ');
  return { name, value: Math.max(...timesMs.values()), unit: 'ms', target: { below: belowMs }, detail };
}

async function* measure(workbench: Workbench, engine: string, database: string): AsyncIterable<Result> {
  await fillWithResults(database, RESULTS);
  const desk = await startDesk(workbench, database);
  try {
    const url = `http://${LOOPBACK}:${desk.port}`;
    yield await slowestOf(`${engine}, search`, `${url}/`, SEARCHES, 200);
    yield await slowestOf(`${engine}, month's report`, `${url}/reports`, REPORTS, 2000);
  } finally {
    await desk.stop();
  }
}

export const desk: Benchmark = async function* (workbench) {
  yield* measure(workbench, 'SQLite', join(workbench.dir, 'desk.db'));
  let stopPostgres = (): Promise<void> => Promise.resolve();
  try {
    const postgres = await startPostgres({ after: (cleanUp) => (stopPostgres = cleanUp) });
    yield* measure(workbench, 'PostgreSQL', await postgres.newDatabase());
  } finally {
    await stopPostgres();
  }
};
