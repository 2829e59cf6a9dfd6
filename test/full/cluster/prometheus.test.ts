import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { parse, parseAllDocuments } from 'yaml';
import { MIB } from '../../../runtime/values.ts';
import { CLUSTER_DASHBOARDS, queriesOf, readDashboard } from '../../support/dashboards.ts';
import { CHART, NAMESPACE, RELEASE } from '../../cluster/chart.ts';
import { chartDirectory } from '../../cluster/support/directory.ts';
import { eventually, kubectl, run, type Json } from '../../cluster/support/kubectl.ts';
import { Namespace } from '../../cluster/support/namespace.ts';
import { ALERTS, startPrometheus } from '../../cluster/support/prometheus.ts';
import { completed, scheduleOf } from '../../cluster/support/runs.ts';
import { transfer } from '../../cluster/support/traffic.ts';

/** Several scrapes, and several of the five-second rounds in which Prometheus takes up new targets. */
const SCRAPED_MS = 20_000;

const WITH_RESULTS = {
  env: [{ name: 'SPEEDFLEET_RESULTS_DATABASE', value: '/data/results.db' }],
  volumes: [{ name: 'data', emptyDir: {} }],
  volumeMounts: [{ name: 'data', mountPath: '/data' }],
};

const namesOf = (pods: Json[]): string[] => pods.map(({ metadata }) => metadata.name).sort();

function selectorOf({ matchLabels = {}, matchExpressions = [] }: Json): string {
  return [
    ...Object.entries(matchLabels).map(([key, value]) => `${key}=${value}`),
    ...matchExpressions.map(({ key, operator, values }: Json) => `${key} ${operator.toLowerCase()} (${values})`),
  ].join(',');
}

/** Fills in variables as Grafana does. One that has no value is an error. */
const interpolate = (query: string, values: Record<string, string>): string =>
  query.replace(/\$(\w+)/g, (_, name: string) => values[name] ?? assert.fail(`${query} uses the unknown $${name}`));

test('Prometheus', { timeout: 300_000 }, async (t) => {
  const { release } = await chartDirectory(t);
  const ns = await Namespace.create(t);
  const prometheus = await startPrometheus(t);
  // Its first run comes within a minute, while the other checks go on.
  const template = { to: { server: { name: 'scheduled' } }, duration: '1s', expect: { minDownloadMbps: 1 } };
  await ns.apply(scheduleOf('often', { schedule: '* * * * *', jitter: '0s', template }));
  const [listed, counted, starved] = await Promise.all([
    ns.serve('listed', { registration: { public: true }, limits: { dailyBytes: '100Gi' }, pod: WITH_RESULTS }),
    // Private, so that the directory's checks add nothing to its bytes.
    ns.serve('counted'),
    ns.serve('starved', { pod: { resources: { limits: { cpu: '100m', memory: '512Mi' } } } }),
    ns.serve('scheduled', { service: { type: 'ClusterIP' }, protocols: { stamp: {} } }),
  ]);
  await ns.reason('listed', 'Registered', 'Registered');
  const of = (server: string) => `namespace="${ns.name}",server="${server}"`;
  const gives = (query: string, expected: number[]) =>
    eventually(async () => assert.deepEqual(await prometheus.values(query), expected, query), SCRAPED_MS);
  const podsOf = (component: string, within: Namespace) => within.pods(`app.kubernetes.io/component=${component}`);
  const pods = {
    operator: await podsOf('operator', release.ns),
    directory: await podsOf('directory', release.ns),
    server: await podsOf('server', ns),
  };

  await t.test('the documented configuration scrapes each pod once, with the labels that queries need', async () => {
    for (const [component, members] of Object.entries(pods)) {
      assert.notEqual(members.length, 0, `no ${component} pod`);
      for (const { name, namespace, labels } of members.map(({ metadata }) => metadata)) {
        const server = component === 'server' ? labels['app.kubernetes.io/instance'] : '';
        await gives(`up{namespace="${namespace}",pod="${name}",component="${component}",server="${server}"}`, [1]);
      }
    }
  });

  await t.test('the bytes that it reports are those that the clients moved', async () => {
    const bytes = (direction: string) =>
      `sum(speedfleet_transferred_bytes_total{${of('counted')},direction="${direction}"})`;
    const sizes = { download: [MIB, 5 * MIB, 10 * MIB], upload: [MIB + 1, 3 * MIB] };
    for (const direction of ['download', 'upload'] as const) {
      await gives(bytes(direction), [0]);
      await Promise.all(sizes[direction].map((size) => transfer(counted.status.address, direction, size)));
      await gives(bytes(direction), [sizes[direction].reduce((sum, size) => sum + size)]);
    }
  });

  await t.test('transfers that a CPU limit held back are counted and marked in the log', async () => {
    const throttled = `sum(speedfleet_bottlenecked_transfers_total{${of('starved')},cause="throttled"})`;
    await gives(throttled, [0]);
    await run('speedfleet', ['test', starved.status.address, '--json', '--duration=2']);
    await eventually(async () => {
      const marked = (await ns.kubectl('logs', 'deployment/starved')).match(/"bottleneck":"throttled"/g);
      assert.ok(marked, 'no transfer is marked in the log');
      assert.deepEqual(await prometheus.values(throttled), [marked.length]);
    }, SCRAPED_MS);
    await gives(`speedfleet_cpu_throttled_seconds_total{${of('starved')}} > bool 0`, [1]);
  });

  await t.test("a schedule's latest run is in the metrics, with the figures of its status", async () => {
    await ns.has('speedschedule/often', { status: { lastOutcome: 'Passed' } }, 120_000);
    await ns.patch('speedschedule/often', { spec: { suspend: true } });
    const suspended = await ns.has('speedschedule/often', { status: { conditions: [{ reason: 'Suspended' }] } });
    const [{ from, uploadBitsPerSecond }] = (await completed(ns, suspended.status.lastRun)).status.results;
    const pair = `namespace="${ns.name}",schedule="often",from="${from}",to="scheduled"`;
    await gives(
      `speedfleet_run_upload_bits_per_second{${pair}}`,
      pods.operator.map(() => uploadBitsPerSecond),
    );
    assert.partialDeepStrictEqual(await ns.events('often', 'SpeedTestSchedule'), [{ reason: 'Started' }]);
  });

  await t.test('every query of every variable and panel returns data', async () => {
    await run('speedfleet', ['test', listed.status.address, '--json', '--duration=0.5']);
    const choice: Record<string, string> = { namespace: ns.name, server: 'listed', schedule: 'often' };
    for (const name of CLUSTER_DASHBOARDS) {
      const { panels, variables } = readDashboard(name);
      const values: Record<string, string> = { __rate_interval: '2m', __range: '6h' };
      for (const variable of variables.filter(({ type }) => type === 'query')) {
        const [, series, label] = /^label_values\((.+), (\w+)\)$/.exec(variable.query as string)!;
        const options = await prometheus.api(`label/${label}/values`, { 'match[]': interpolate(series!, values) });
        assert.partialDeepStrictEqual(options, [choice[variable.name]]);
        values[variable.name] = variable.allValue ?? choice[variable.name]!;
      }
      await eventually(async () => {
        const empty: string[] = [];
        for (const panel of panels) {
          for (const query of queriesOf(panel)) {
            const found = await prometheus.values(interpolate(query, values));
            // A run that passed has no suspects.
            const isEmptyWrongly = (found.length === 0) !== (panel.title === 'Suspects');
            if (isEmptyWrongly || !found.every(Number.isFinite)) empty.push(`${panel.title}: ${query} = [${found}]`);
          }
        }
        assert.deepEqual(empty, []);
      }, SCRAPED_MS);
    }
  });

  await t.test('every alert rule loads and evaluates', async () => {
    const rulesOf = ({ groups }: Json): Json[] => groups.flatMap(({ rules }: Json) => rules);
    const expected = rulesOf(parse(readFileSync(ALERTS, 'utf8'))).map(({ alert, record }) => `${alert ?? record}: ok`);
    assert.notEqual(expected.length, 0);
    const loaded = rulesOf(await prometheus.api('rules')).map(
      (rule) => `${rule.name}: ${rule.lastError ?? rule.health}`,
    );
    assert.deepEqual(loaded.sort(), expected.sort());
  });

  await t.test('the chart’s PodMonitors select each real pod once, by a port that it has', async () => {
    const rendered = await run('helm', [
      ...['template', RELEASE, CHART, '-n', NAMESPACE, '--api-versions=monitoring.coreos.com/v1/PodMonitor'],
      '--set=monitoring.podMonitors.enabled=true,directory.enabled=true,image.repository=speedfleet',
    ]);
    const objects = parseAllDocuments(rendered).map((document) => document.toJS());
    const selected: Json[] = [];
    for (const { metadata, spec } of objects.filter((object) => object?.kind === 'PodMonitor')) {
      const { items } = JSON.parse(await kubectl('get', 'pods', '-A', '-l', selectorOf(spec.selector), '-o', 'json'));
      const { any, matchNames = [metadata.namespace ?? NAMESPACE] } = spec.namespaceSelector ?? {};
      const watched = [NAMESPACE, ns.name].filter((namespace) => any || matchNames.includes(namespace));
      for (const pod of items) {
        if (pod.metadata.deletionTimestamp || !watched.includes(pod.metadata.namespace)) continue;
        const ports = pod.spec.containers.flatMap(({ ports = [] }: Json) => ports.map(({ name }: Json) => name));
        for (const { port } of spec.podMetricsEndpoints) {
          assert.ok(ports.includes(port), `${pod.metadata.name} has no port ${port}`);
          selected.push(pod);
        }
      }
    }
    assert.deepEqual(namesOf(selected), namesOf(Object.values(pods).flat()));
  });

  await t.test('a deleted resource’s series go away, and the others stay', async () => {
    await gives(`max(speedfleet_server_info{${of('listed')}})`, [1]);
    await ns.kubectl('delete', 'speedschedule/often');
    await gives(`{namespace="${ns.name}",schedule="often",job="speedfleet"}`, []);
    await ns.kubectl('delete', 'speedtest/listed');
    await gives(`{${of('listed')},component="operator"}`, []);
    // Scraped series only: an alert over a window of minutes may outlast the server.
    const query = `count by (__name__) ({${of('listed')},job="speedfleet"})`;
    await eventually(
      async () => assert.deepEqual((await prometheus.api('query', { query })).result, []),
      2 * SCRAPED_MS,
    );
    await gives(`max(speedfleet_server_info{${of('counted')}})`, [1]);
  });
});
