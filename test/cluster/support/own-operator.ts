/** Operators run from source, through the proxy and under the chart's RBAC, while the chart's own does not run. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { LOOPBACK } from '../../support/loopback.ts';
import { readMetric, type Labels } from '../../support/metrics.ts';
import { spawnCli, type CliOptions, type CliProcess } from '../../support/process.ts';
import { tempDir } from '../../support/temp.ts';
import { waitFor } from '../../support/wait.ts';
import { ApiProxy } from './api-proxy.ts';
import { stopChartOperator, type StandIn } from './chart-operator.ts';
import { eventually } from './kubectl.ts';

export interface OwnOperator extends CliProcess {
  /** Its name in the proxy's record. */
  who: string;
  probe(path: '/healthz' | '/readyz' | '/metrics'): Promise<{ status: number; text: string }>;
  /** `name` is without `speedfleet_operator_`. */
  metric(name: string, labels?: Labels): Promise<number>;
  ready(): Promise<void>;
}

export interface OwnOperators {
  proxy: ApiProxy;
  readLease: StandIn['readLease'];
  /** Resolves when it is ready. `args` come after the chart's, and win. It runs until the outer test ends. */
  start(who: string, args?: string[], env?: CliOptions['env']): Promise<OwnOperator>;
}

export const WATCHED_KINDS = [
  'deployments',
  'poddisruptionbudgets',
  'pods',
  'services',
  'speedtestruns',
  'speedtestschedules',
  'speedtestservers',
];

const START_TIMEOUT_MS = 60_000;

async function attach(who: string, cli: CliProcess): Promise<OwnOperator> {
  await waitFor(`${who} to start`, () => cli.logs.length > 0 || cli.child.exitCode !== null, START_TIMEOUT_MS);
  const { admin } = (await cli.waitForLog('listening')).ports as { admin: number };
  const probe: OwnOperator['probe'] = async (path) => {
    const response = await fetch(`http://${LOOPBACK}:${admin}${path}`, { headers: { connection: 'close' } });
    return { status: response.status, text: await response.text() };
  };
  return Object.assign(cli, {
    who,
    probe,
    metric: async (name: string, labels?: Labels) =>
      readMetric((await probe('/metrics')).text, `speedfleet_operator_${name}`, labels),
    ready: () => eventuallyReady(probe),
  });
}

async function eventuallyReady(probe: OwnOperator['probe']): Promise<void> {
  await eventually(async () => assert.deepEqual(await probe('/readyz'), { status: 200, text: 'ok\n' }));
}

/** Stands in for the chart's operator until the test ends. */
export async function ownOperators(
  t: TestContext,
  standIn: () => Promise<StandIn> = stopChartOperator,
): Promise<OwnOperators> {
  const proxy = await ApiProxy.create(t);
  const chart = await standIn();
  const started: CliProcess[] = [];
  t.after(async () => {
    for (const { child } of started) child.kill('SIGKILL');
    await Promise.all(started.map(({ exit }) => exit));
    await chart.restore?.();
  });
  return {
    proxy,
    readLease: chart.readLease,
    async start(who, args = [], env = {}) {
      const KUBECONFIG = join(tempDir(t, { config: chart.kubeconfig(await proxy.listen(who)) }), 'config');
      const flags = [...chart.args, '--address', LOOPBACK, '--admin-port', '0', ...args];
      const cli = spawnCli(t, flags, { env: { ...env, KUBECONFIG } });
      started.push(cli);
      const operator = await attach(who, cli);
      await operator.ready();
      return operator;
    },
  };
}
