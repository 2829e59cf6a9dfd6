import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { parse, stringify } from 'yaml';
import { formatEndpoint } from '../../../runtime/address.ts';
import { eventually } from '../../cluster/support/kubectl.ts';
import { startPrometheus } from '../../cluster/support/prometheus.ts';
import { spawnMonitor } from '../../monitor/support/process.ts';
import { queriesOf, readDashboard } from '../../support/dashboards.ts';
import { urlOf } from '../../support/results.ts';
import { startTestServer } from '../../support/server.ts';

test('with no Kubernetes, every query of the line dashboard finds figures of a real monitor', async (t) => {
  const [withStamp, without] = [await startTestServer(t), await startTestServer(t, { stamp_port: 'off' })];
  const monitor = await spawnMonitor(t, [urlOf(withStamp), urlOf(without), '--min-upload-mbps=1']);
  const config = parse(readFileSync('examples/prometheus-monitor.yaml', 'utf8'));
  config.global.scrape_interval = '1s';
  config.scrape_configs[0].static_configs[0].targets = [formatEndpoint(monitor.admin)];
  const prometheus = await startPrometheus(t, stringify(config));

  const { panels, variables } = readDashboard('line');
  const values: Record<string, string> = { __rate_interval: '1m', __range: '24h', instance: '.+', target: '.+' };
  const filled = (query: string) => query.replace(/\$(\w+)/g, (_, name: string) => values[name]!);
  await eventually(async () => {
    for (const query of panels.flatMap(queriesOf)) {
      const found = await prometheus.values(filled(query));
      assert.ok(found.length > 0 && found.every(Number.isFinite), `${query} = [${found}]`);
    }
  }, 60_000);
  const choices = variables.slice(1).map(({ query }) => {
    const [, series, label] = /^label_values\((.+), (\w+)\)$/.exec(query as string)!;
    return prometheus.api(`label/${label}/values`, { 'match[]': filled(series!) });
  });
  assert.deepEqual(await Promise.all(choices), [
    [formatEndpoint(monitor.admin)],
    [withStamp, without].map((server) => `${urlOf(server)}/`).sort(),
  ]);
});
