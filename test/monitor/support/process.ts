import type { TestContext } from 'node:test';
import type { Report } from '../../../monitor/monitor.ts';
import type { LogLine } from '../../support/log.ts';
import { LOOPBACK } from '../../support/loopback.ts';
import { scrapeMetric, type Labels } from '../../support/metrics.ts';
import { spawnCli } from '../../support/process.ts';
import { waitFor } from '../../support/wait.ts';

/** The shortest test, and no second one. */
export const BRIEFLY = ['--duration=0.2', '--streams=1', '--loss-probes=10', '--schedule=0 0 29 2 *'];

export const linesOf = <Line = Report>(text: string): Line[] =>
  (text.match(/^\{.*\}(?=\n)/gm) ?? []).map((line) => JSON.parse(line) as Line);

/** Starts `speedfleet monitor` with its admin port on loopback, and waits until that listens. */
export async function spawnMonitor(t: TestContext, args: string[]) {
  const cli = spawnCli(t, ['monitor', ...BRIEFLY, '--admin-port=0', `--local-ip-address=${LOOPBACK}`, ...args]);
  let stderr = '';
  cli.child.stderr.on('data', (text: string) => (stderr += text));
  const logged = (message: string) =>
    waitFor(`the log line ${message}`, () => linesOf<LogLine>(stderr).find(({ msg }) => msg === message), 40_000);
  const admin = { host: LOOPBACK, port: ((await logged('listening')).ports as { admin: number }).admin };
  const reports = () => cli.logs as unknown as Report[];
  const metric = (name: string, labels?: Labels) => scrapeMetric(admin, `speedfleet_line_${name}`, labels);
  return {
    child: cli.child,
    exit: cli.exit,
    admin,
    logged,
    reports,
    metric,
    reported: (type: Report['type']) =>
      waitFor(`a line of type ${type}`, () => reports().find((report) => report.type === type), 40_000),
    metricIs: (name: string, isRight: (value: number) => boolean, labels?: Labels) =>
      waitFor(name, () => metric(name, labels).then(isRight, () => false), 40_000, 100),
  };
}
