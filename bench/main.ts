/** `npm run bench [-- NAME…]`: prints each figure against its target, and exits 1 on a miss or a busy machine. */
import { cpus } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { runProgram } from '../cli/exit.ts';
import { Failure, UsageError } from '../runtime/errors.ts';
import { command } from './command.ts';
import { crowd } from './crowd.ts';
import { desk } from './desk.ts';
import { directory } from './directory.ts';
import { MAX_DISTURBANCE_PERCENT, watchDisturbance } from './disturbance.ts';
import { fairness } from './fairness.ts';
import { iperf3 } from './iperf3.ts';
import { httpThroughput } from './http.ts';
import { https } from './https.ts';
import { links } from './links.ts';
import { memory } from './memory.ts';
import { operator } from './operator.ts';
import { formatResult, isMet, type Benchmark, type Verdict } from './result.ts';
import { results } from './results.ts';
import { shortTests } from './short-tests.ts';
import { soak } from './soak.ts';
import { stalled } from './stalled.ts';
import { threads } from './threads.ts';
import { throughput } from './throughput.ts';
import { withWorkbench, type Workbench } from './workbench.ts';

const BENCHMARKS: Record<string, Benchmark> = {
  download: throughput('download'),
  upload: throughput('upload'),
  http: httpThroughput('http'),
  ndt7: httpThroughput('ndt7'),
  short: shortTests,
  https,
  threads,
  command,
  memory,
  fairness,
  crowd,
  stalled,
  soak,
  iperf3,
  links,
  directory,
  results,
  desk,
  operator,
};

function choose(names: string[]): Benchmark[] {
  return (names.length > 0 ? names : Object.keys(BENCHMARKS)).map((name) => {
    const benchmark = BENCHMARKS[name];
    if (!benchmark) throw new UsageError(`no benchmark "${name}": choose from ${Object.keys(BENCHMARKS).join(', ')}`);
    return benchmark;
  });
}

const LOOK_BEFORE_MS = 2000;

async function refuseIfBusy(): Promise<void> {
  const disturbance = watchDisturbance();
  await setTimeout(LOOK_BEFORE_MS);
  const { foreignPercent } = disturbance();
  if (foreignPercent < MAX_DISTURBANCE_PERCENT) return;
  throw new Failure(
    `the machine is too busy for a verdict: other programs take ${foreignPercent.toFixed(0)}% of its CPU time. ` +
      'Stop any build, test or local cluster, and run this again',
  );
}

async function* judge(benchmark: Benchmark, workbench: Workbench): AsyncIterable<[Verdict, string]> {
  let [disturbance, percent] = [watchDisturbance(), 0];
  let sinceMs = performance.now();
  for await (const result of benchmark(workbench)) {
    // Figures that come together are of one measurement.
    if (performance.now() - sinceMs > 500) {
      const { stolenPercent, foreignPercent } = disturbance();
      percent = stolenPercent + foreignPercent;
      [disturbance, sinceMs] = [watchDisturbance(), performance.now()];
    }
    const verdict = percent >= MAX_DISTURBANCE_PERCENT ? 'BUSY' : isMet(result) ? 'ok' : 'MISS';
    console.log(formatResult(verdict, result));
    if (verdict === 'BUSY') console.log(`      No verdict: ${percent.toFixed(0)}% of the CPU time went elsewhere.`);
    yield [verdict, result.name];
  }
}

await runProgram(async () => {
  const chosen = choose(process.argv.slice(2));
  const names: Record<Verdict, string[]> = { ok: [], MISS: [], BUSY: [] };
  await withWorkbench(async (workbench) => {
    await refuseIfBusy();
    console.log(`${cpus()[0]?.model}, ${cpus().length} cores, Node ${process.versions.node}`);
    for (const benchmark of chosen) {
      for await (const [verdict, name] of judge(benchmark, workbench)) names[verdict].push(name);
    }
  });
  const faults = [
    ...(names.MISS.length > 0 ? [`short of target: ${names.MISS.join('; ')}`] : []),
    ...(names.BUSY.length > 0 ? [`the machine was too busy for a verdict on: ${names.BUSY.join('; ')}`] : []),
  ];
  if (faults.length > 0) throw new Failure(faults.join('\n'));
});
