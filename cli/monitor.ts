import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import { MAX_PENDING_OUTPUT_BYTES } from '../monitor/limits.ts';
import type { Report } from '../monitor/monitor.ts';
import { Failure, UsageError } from '../runtime/errors.ts';
import { watchStopSignals } from '../runtime/shutdown.ts';
import { bindAddress, integer, orOff, port } from '../runtime/values.ts';
import { parsedBy } from './arguments.ts';
import { expectationsOf, ThresholdMissed } from './expect-flags.ts';
import { addTestFlags, findUrlFlag, testOptionsOf, type TestFlags } from './test-flags.ts';

interface Flags extends TestFlags {
  schedule: string;
  rounds?: number;
  exitOnMiss: boolean;
  adminPort: number | 'off';
  localIpAddress: string;
  stateDir?: string;
}

function checkFlags(targets: string[], flags: Flags): void {
  const urls = targets.filter((target) => target.includes('://')).length;
  const misplaced = urls === 0 && findUrlFlag(flags);
  if (misplaced) throw new UsageError(`--${misplaced} needs a URL: HOST[:PORT] is tested over MMG`);
  if (urls === targets.length && flags.byteOrder)
    throw new UsageError('--byte-order is for MMG, and a URL does not use it');
  if (flags.stateDir !== undefined && !flags.share) throw new UsageError('--state-dir needs --share');
  if (flags.exitOnMiss && Object.keys(expectationsOf(flags)).length === 0)
    throw new UsageError('--exit-on-miss needs a threshold, such as --min-download-mbps');
}

/** The folder that systemd's `StateDirectory=` gives a service, or else the user's own. */
function defaultStateDir({ STATE_DIRECTORY, XDG_STATE_HOME } = process.env): string {
  return STATE_DIRECTORY?.split(':')[0] || join(XDG_STATE_HOME || join(homedir(), '.local/state'), 'speedfleet');
}

async function run(targets: string[], flags: Flags): Promise<void> {
  checkFlags(targets, flags);
  const { schedule, rounds, exitOnMiss, adminPort, localIpAddress, stateDir, reference, subscriber, plan } = flags;
  const settings = {
    targets,
    test: testOptionsOf(flags),
    expect: expectationsOf(flags),
    schedule,
    rounds,
    exitOnMiss,
    admin: { host: localIpAddress === 'all' ? undefined : localIpAddress, port: adminPort },
    share: flags.share && { stateDir: stateDir ?? defaultStateDir(), labels: { reference, subscriber, plan } },
  };
  const { requested, hurry } = watchStopSignals();
  // As in `speedfleet monitor … | head -1`. After any other error the metrics and the desk are still served.
  const readerGone = new Promise<void>((resolve) =>
    process.stdout.on('error', ({ code }: NodeJS.ErrnoException) => code === 'EPIPE' && resolve()),
  );
  const { createLogger } = await import('../runtime/log.ts');
  const { runMonitor } = await import('../monitor/run.ts');
  const log = await createLogger({ debug: false, output: process.stderr });
  const onReport = (report: Report): void => {
    if (process.stdout.writableLength <= MAX_PENDING_OUTPUT_BYTES) process.stdout.write(`${JSON.stringify(report)}\n`);
    else log.warn({ type: report.type, target: report.target }, 'a line was dropped because its reader fell behind');
  };
  const stop = { requested: Promise.race([requested, readerGone]), hurry };
  const tests = await runMonitor(settings, { log, stop, onReport });
  if (!tests) return;
  const ofAll = `of ${tests.passed + tests.missed + tests.failed} tests`;
  if (tests.failed > 0 && !(exitOnMiss && tests.missed > 0)) throw new Failure(`${tests.failed} ${ofAll} failed`);
  if (tests.missed > 0) throw new ThresholdMissed(`${tests.missed} ${ofAll} did not meet a threshold`);
}

export function defineMonitor(program: Command): void {
  const command = program
    .command('monitor')
    .description('test servers on a schedule, and watch for outages and loss between the tests')
    .argument('<target...>', "HOST[:PORT] for MMG, by default on port 49986, or the URL of a server's test page")
    .option('--schedule <cron>', 'when to test after the start, in local time', '0 * * * *')
    .option('--admin-port <port>', 'port of /healthz, /readyz and /metrics', parsedBy(orOff(port)), 'off')
    .option('--local-ip-address <ip>', 'address that the admin port listens on', parsedBy(bindAddress), 'all')
    .option('--rounds <count>', 'end after so many tests of each target', parsedBy(integer({ min: 1, max: 1e6 })))
    .option('--exit-on-miss', 'end after the first round that misses a threshold', false)
    .option('--share', 'store results, failed tests and outages on their server, for the desk')
    .option('--state-dir <folder>', 'where they wait while the line is down (default: ~/.local/state/speedfleet)');
  addTestFlags(command).action(run);
}
