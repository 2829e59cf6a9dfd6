/** Runs the parsers' property tests with one fresh seed after another, until the time is up or one fails. */
import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { join } from 'node:path';

const PARSER_TESTS = {
  MMG: 'test/wire/mmg.test.ts',
  iperf3: 'test/server/protocols/iperf3/wire.test.ts',
  'the peer port': 'test/server/peers/frames.test.ts',
  STAMP: 'test/wire/stamp.test.ts',
  PROXY: 'test/server/proxy-header.test.ts',
  'config.txt': 'test/server/settings/resolve.test.ts',
  'WebSocket frames': 'test/server/protocols/websocket/frames.test.ts',
  'HTTP/1.1 framing': 'test/server/protocols/http/framing.test.ts',
};
const DEFAULT_SECONDS = 60;
const RUNS_PER_SEED = 2000;

/** A parser that loops for ever is a failure too. */
const HANG_MS = 120_000;

function passes(parser: string, file: string, seed: number): boolean {
  const { status, stdout, stderr, error } = spawnSync(process.execPath, [file], {
    cwd: join(import.meta.dirname, '..'),
    env: { ...process.env, FUZZ_SEED: String(seed), FUZZ_RUNS: String(RUNS_PER_SEED) },
    encoding: 'utf8',
    timeout: HANG_MS,
    killSignal: 'SIGKILL',
  });
  if (status === 0) return true;
  console.error(`${stdout}${stderr}${error?.message ?? ''}\n${parser} failed with seed ${seed}. To repeat it:`);
  console.error(`  FUZZ_SEED=${seed} FUZZ_RUNS=${RUNS_PER_SEED} npm test -- ${file}`);
  return false;
}

function fuzz(seconds: number): boolean {
  const deadlineMs = performance.now() + seconds * 1000;
  do {
    const seed = randomInt(2 ** 31);
    if (!Object.entries(PARSER_TESTS).every(([parser, file]) => passes(parser, file, seed))) return false;
    console.log(`seed ${seed}: ${Object.keys(PARSER_TESTS).join(', ')} pass`);
  } while (performance.now() < deadlineMs);
  return true;
}

const seconds = Number(process.argv[2] ?? DEFAULT_SECONDS);
if (seconds > 0) process.exitCode = fuzz(seconds) ? 0 : 1;
else {
  console.error(`"${process.argv[2]}" is not a number of seconds. Usage: npm run fuzz [-- SECONDS]`);
  process.exitCode = 2;
}
