import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import type { Ports } from '../../server/server.ts';
import { databaseTried, type LogLine } from './log.ts';
import { LOOPBACK, LOOPBACK_FLAGS } from './loopback.ts';
import { waitFor } from './wait.ts';

const MAIN = join(import.meta.dirname, '../../cli/main.ts');
const RUN_TIMEOUT_MS = 60_000;

export interface CliOptions {
  /** Added to this process's environment, less its SPEEDFLEET_ variables. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** A command that runs it in the same process, such as `prlimit`. */
  wrapper?: string[];
  /** Another release's `main.ts`. */
  main?: string;
}

export interface CliResult {
  /** Null if a signal ended it. */
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface CliProcess {
  child: ChildProcessWithoutNullStreams;
  /** The JSON lines on stdout so far. */
  readonly logs: LogLine[];
  /** The first line with this message, once there is one. */
  waitForLog(message: string | RegExp): Promise<LogLine>;
  exit: Promise<CliResult>;
}

function launch(args: string[], { env, cwd, wrapper = [], main = MAIN }: CliOptions, timeout?: number): CliProcess {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('SPEEDFLEET_'));
  const [command = process.execPath, ...rest] = [...wrapper, process.execPath, main, ...args];
  const child = spawn(command, rest, {
    env: { ...Object.fromEntries(inherited), ...env },
    cwd,
    timeout,
    killSignal: 'SIGKILL',
  });
  let [stdout, stderr, closed] = ['', '', false];
  child.stdout.setEncoding('utf8').on('data', (text: string) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text: string) => (stderr += text));
  const exit = new Promise<CliResult>((resolve, reject) => {
    child.on('error', reject).on('close', (code) => {
      closed = true;
      resolve({ code, stdout, stderr });
    });
  });
  const logs = (): LogLine[] => (stdout.match(/^\{.*\}(?=\n)/gm) ?? []).map((line) => JSON.parse(line) as LogLine);
  return {
    child,
    exit,
    get logs() {
      return logs();
    },
    waitForLog: (message) =>
      waitFor(`the log line ${message}`, () => {
        const line = logs().find(({ msg }) => (typeof message === 'string' ? msg === message : message.test(msg)));
        if (!line && closed) throw new Error(`speedfleet ended without logging ${message}:\n${stdout}${stderr}`);
        return line;
      }),
  };
}

/** Runs `speedfleet` to its end. */
export function runCli(args: string[], options: CliOptions = {}): Promise<CliResult> {
  return launch(args, options, RUN_TIMEOUT_MS).exit;
}

/** Starts `speedfleet`, and kills it if it outlives the test. */
export function spawnCli(t: TestContext, args: string[], options: CliOptions = {}): CliProcess {
  const cli = launch(args, options);
  t.after(async () => {
    cli.child.kill('SIGKILL');
    await cli.exit;
  });
  return cli;
}

/** Starts `speedfleet serve` on loopback and free ports, and waits until it listens. */
export async function spawnServe(
  t: TestContext,
  flags: string[] = [],
  options: CliOptions = {},
): Promise<CliProcess & { host: string; port: number; ports: Ports }> {
  // An earlier release may not know that port, which is off by default.
  const own = options.main ? LOOPBACK_FLAGS.toSpliced(LOOPBACK_FLAGS.indexOf('--stamp-port'), 2) : LOOPBACK_FLAGS;
  const cli = spawnCli(t, ['serve', ...own, ...flags], options);
  const ports = (await cli.waitForLog('listening')).ports as Ports;
  if (flags.some((flag) => flag.startsWith('--results-database'))) await databaseTried(() => cli.logs);
  return Object.assign(cli, { host: LOOPBACK, port: ports.mmg!, ports });
}

export const childrenOf = (pid: number): number[] =>
  (readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []).map(Number);
