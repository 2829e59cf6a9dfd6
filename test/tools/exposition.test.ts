import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { spawnMonitor } from '../monitor/support/process.ts';
import { spawnDirectory } from '../support/directory.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { spawnCli, spawnServe, type CliProcess } from '../support/process.ts';
import { newFile } from '../support/results.ts';
import { tempDir } from '../support/temp.ts';
import { run } from './programs.ts';

/** The operator serves its metrics without a cluster, so its API server is a port that hangs up. */
async function spawnOperator(t: TestContext): Promise<CliProcess> {
  const api = createServer((socket) => socket.destroy()).listen(0, LOOPBACK);
  t.after(() => api.close());
  await once(api, 'listening');
  const config = JSON.stringify({
    clusters: [{ name: 'down', cluster: { server: `https://${LOOPBACK}:${(api.address() as AddressInfo).port}` } }],
    users: [{ name: 'down', user: {} }],
    contexts: [{ name: 'down', context: { cluster: 'down', user: 'down' } }],
    'current-context': 'down',
  });
  const env = { KUBECONFIG: join(tempDir(t, { config }), 'config') };
  return spawnCli(t, ['operator', '--server-image', 'unused', '--address', LOOPBACK, '--admin-port', '0'], { env });
}

const PROCESSES: Record<string, (t: TestContext) => Promise<CliProcess>> = {
  server: (t) => spawnServe(t, ['--results-database', newFile(t)]),
  directory: spawnDirectory,
  operator: spawnOperator,
};

for (const [component, start] of Object.entries(PROCESSES)) {
  test(`promtool finds no fault in the ${component}'s metrics`, async (t) => {
    const { admin } = (await (await start(t)).waitForLog('listening')).ports as { admin: number };
    const input = await (await fetch(`http://${LOOPBACK}:${admin}/metrics`)).text();
    assert.match(input, new RegExp(`^speedfleet_build_info\\{component="${component}"`, 'm'));
    assert.doesNotThrow(() => run('promtool', ['check', 'metrics'], { input }));
  });
}

test("promtool finds no fault in the monitor's metrics, but for the unit that lines are sold in", async (t) => {
  const { host, port } = await spawnServe(t);
  const monitor = await spawnMonitor(t, [`${host}:${port}`, '--min-upload-mbps=1']);
  await monitor.reported('test');
  const input = await (await fetch(`http://${LOOPBACK}:${monitor.admin.port}/metrics`)).text();
  assert.match(input, /^speedfleet_build_info\{component="monitor"/m);
  assert.doesNotThrow(() => run('promtool', ['check', 'metrics'], { input: input.replaceAll('_bits_', '_bytes_') }));
});
