/**
 * Runs a quick suite, or the full one. Usage: run-tests.ts SUITE | full [PART…] [node --test options] [files]
 * If SPEEDFLEET_TEST_COUNTS names a file, "PASSED FAILED" is written to it, and then a line for each failure.
 */
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, matchesGlob } from 'node:path';
import type { Client } from '../test/cluster/target.ts';
import { exitCodeOf, HarnessError, runScript, wasToldToStop } from './testing/command.ts';
import { select } from './testing/selection.ts';
import { onHost, type Suite } from './testing/suites.ts';
import type { Tally } from './testing/tally-reporter.ts';

interface Outcome {
  exitCode: number;
  tally: Tally | undefined;
}

/** Tests start hundreds of processes, and each would otherwise strip the same source of its types anew. */
const COMPILE_CACHE = { NODE_COMPILE_CACHE: join(import.meta.dirname, '../node_modules/.cache/node') };

type Counts = Pick<Tally, 'passed' | 'failures'>;

/** Splits the files into those that run side by side and the rest, each with how many run at a time. */
function planBatches(suite: Suite, files: string[]): { suite: Suite; files: string[] }[] {
  const { sideBySide } = suite;
  if (!sideBySide) return [{ suite, files }];
  const first = files.filter((file) => matchesGlob(file, sideBySide.files));
  return [
    { suite: { ...suite, concurrency: sideBySide.concurrency }, files: first },
    { suite, files: files.filter((file) => !first.includes(file)) },
  ].filter((batch) => batch.files.length > 0);
}

async function runFiles(suite: Suite, client: Client, args: string[]): Promise<Outcome> {
  const scratch = mkdtempSync(join(tmpdir(), 'speedfleet-tally-'));
  const tallyPath = join(scratch, 'tally.json');
  const command = client(process.execPath, [
    '--test',
    `--test-timeout=${suite.testTimeoutMs}`,
    `--test-concurrency=${suite.concurrency}`,
    '--test-reporter=spec',
    '--test-reporter-destination=stdout',
    `--test-reporter=${import.meta.resolve('./testing/tally-reporter.ts')}`,
    `--test-reporter-destination=${tallyPath}`,
    ...args,
  ]);
  try {
    const exitCode = await exitCodeOf(
      { ...command, env: { ...COMPILE_CACHE, ...suite.env, ...(command.env ?? process.env) } },
      { timeoutMs: suite.suiteTimeoutMs },
    );
    const text = existsSync(tallyPath) ? readFileSync(tallyPath, 'utf8') : '';
    return { exitCode, tally: text ? (JSON.parse(text) as Tally) : undefined };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** Failures beyond the failed tests. Under a filter, files that run no test are to be expected. */
function findFaults({ exitCode, tally }: Outcome, filtered: boolean): string[] {
  if (!tally) return [`The run crashed, was stopped or ran out of time (exit code ${exitCode}).`];
  // Some tests need Linux, and say so where they are skipped. On Linux there is no excuse.
  const skipped = process.platform === 'linux' ? tally.skipped : [];
  const faults = skipped.map((name) => `"${name}" is skipped or todo: make it run, or remove it.`);
  if (!filtered) faults.push(...tally.emptyFiles.map((file) => `${file} has no test.`));
  if (faults.length > 0 || tally.failures.length > 0) return faults;
  return exitCode === 0 ? [] : [`No test failed, but the run exited with code ${exitCode}.`];
}

async function runSuite(suite: Suite, files: string[], options: string[]): Promise<Counts> {
  async function work(client: Client): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const batch of planBatches(suite, files)) {
      if (wasToldToStop()) throw new HarnessError('The run was stopped.');
      outcomes.push(await runFiles(batch.suite, client, [...options, ...batch.files]));
    }
    return outcomes;
  }
  let outcomes: Outcome[];
  try {
    outcomes = await (suite.around ? suite.around(work) : work(onHost));
  } catch (error) {
    // A part that this machine cannot set up fails, and the other parts still run.
    if (!(error instanceof HarnessError) || wasToldToStop()) throw error;
    return { passed: 0, failures: [error.message] };
  }
  const filtered = options.some((option) => /^--test-(name-pattern|skip-pattern|only)/.test(option));
  return {
    passed: outcomes.reduce((sum, { tally }) => sum + (tally?.passed ?? 0), 0),
    failures: outcomes.flatMap((outcome) => [...(outcome.tally?.failures ?? []), ...findFaults(outcome, filtered)]),
  };
}

await runScript(async () => {
  process.chdir(join(import.meta.dirname, '..'));
  const { suites, options } = select(process.argv.slice(2));
  const total: Counts = { passed: 0, failures: [] };
  const summaries: string[] = [];
  for (const { name, suite, files } of suites) {
    if (wasToldToStop()) throw new HarnessError('The run was stopped.');
    const startMs = performance.now();
    const { passed, failures } = await runSuite(suite, files, options);
    const seconds = Math.round((performance.now() - startMs) / 1000);
    summaries.push(`Suite ${name}: passed ${passed}, failed ${failures.length}, in ${seconds} s`);
    total.passed += passed;
    total.failures.push(...failures);
  }

  const { passed, failures } = total;
  if (passed + failures.length === 0) failures.push('No test ran.');
  for (const failure of failures) console.error(`✖ ${failure}`);
  console.log(summaries.join('\n'));
  const { SPEEDFLEET_TEST_COUNTS: countsPath } = process.env;
  if (countsPath) writeFileSync(countsPath, [`${passed} ${failures.length}`, ...failures, ''].join('\n'));
  return failures.length === 0 ? 0 : 1;
});
