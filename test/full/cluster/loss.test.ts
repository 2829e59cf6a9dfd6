import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test, type TestContext } from 'node:test';
import { parse } from 'yaml';
import { eventually, run, type Json } from '../../cluster/support/kubectl.ts';
import { dropPackets, limitLink, listNodes, untilBalancedOver } from '../../cluster/support/machines.ts';
import { Namespace } from '../../cluster/support/namespace.ts';
import { completed, MESH, on, runOf, verdictOf } from '../../cluster/support/runs.ts';

const EXPECT = { maxLossPercent: 1, minPathMtu: 1500 };
const CLEAN = { outcome: 'Passed', lossUpPercent: 0, lossDownPercent: 0, pathMtu: 1500 };
const [LOSSY, BLACK_HOLE] = ['numgen random mod 100 < 2', 'meta length > 1400'];

const secondsOf = (done: Json): number =>
  (Date.parse(verdictOf(done).lastTransitionTime) - Date.parse(done.metadata.creationTimestamp)) / 1000;

test('loss and the path MTU on three nodes', { timeout: 900_000 }, async (t) => {
  const [a, b, c] = (await listNodes()).map(({ name }) => name) as [string, string, string];
  const ns = await Namespace.create(t);
  const finished = async (t: TestContext, name: string, spec: object): Promise<Json> => {
    await ns.apply(runOf(name, spec));
    const done = await completed(ns, name);
    t.diagnostic(`${name}, in ${secondsOf(done)} s: ${verdictOf(done).message}`);
    return done;
  };
  const pairsWith = (node: string, { status }: Json): Json[] =>
    status.results.filter(({ from, to }: Json) => [from, to].includes(node));

  await t.test('a node that drops 2% is the suspect, for that reason', async (t) => {
    await dropPackets(t, c, LOSSY);
    const done = await finished(t, 'lossy', { ...MESH, mode: 'Latency', expect: EXPECT });
    assert.deepEqual([done.status.suspects, done.status.suspectReasons], [[c], { [c]: ['LossTooHigh'] }]);
    assert.match(verdictOf(done).message, new RegExp(`Suspects: ${c} \\(LossTooHigh\\)`));
    for (const { lossUpPercent: up, lossDownPercent: down, pathMtu } of pairsWith(c, done)) {
      // Four standard deviations of 2,000 probes.
      assert.ok(Math.abs(up - 2) < 1.25 && Math.abs(down - 2) < 1.25, `${up} and ${down}`);
      assert.equal(pathMtu, 1500);
    }
    assert.partialDeepStrictEqual(done.status.results, [{ from: a, to: b, ...CLEAN }]);
  });

  await t.test('a node whose path drops packets over 1,400 bytes is the suspect, in both modes', async (t) => {
    await dropPackets(t, c, BLACK_HOLE);
    const specs = {
      latency: { mode: 'Latency', expect: { minPathMtu: 1500 } },
      // Nothing is expected of the MTU here: the test goes silent.
      throughput: { duration: '1s', expect: { maxLatencyMs: 60_000 } },
    };
    for (const [name, spec] of Object.entries(specs)) {
      const done = await finished(t, name, { ...MESH, ...spec });
      assert.deepEqual([done.status.suspects, done.status.suspectReasons], [[c], { [c]: ['MtuTooSmall'] }]);
      const narrow = { outcome: 'Failed', reason: 'MtuTooSmall', pathMtu: 1400, lossUpPercent: 0, lossDownPercent: 0 };
      assert.partialDeepStrictEqual(pairsWith(c, done), [narrow, narrow]);
    }
  });

  await t.test('both faults at once are told apart', async (t) => {
    await Promise.all([dropPackets(t, b, LOSSY), dropPackets(t, c, BLACK_HOLE)]);
    const { status } = await finished(t, 'both', { ...MESH, mode: 'Latency', expect: EXPECT });
    assert.deepEqual(status.suspectReasons, { [b]: ['LossTooHigh'], [c]: ['MtuTooSmall'] });
  });

  await t.test('blocked UDP is inconclusive, and never 100% loss', async (t) => {
    await dropPackets(t, c, 'meta l4proto udp');
    const spec = { from: on(a), to: { nodes: on(c) }, mode: 'Latency', expect: EXPECT };
    const [result] = (await finished(t, 'blocked', spec)).status.results;
    assert.partialDeepStrictEqual(result, { outcome: 'Inconclusive', reason: 'NoUdp', warnings: ['no-udp'] });
    assert.deepEqual([result.lossUpPercent, result.pathMtu], [undefined, undefined]);
  });

  await t.test('a server is measured by each path, and one without STAMP says so', async (t) => {
    const pod = { nodeSelector: on(b).nodeSelector };
    await ns.serve('probed', { protocols: { stamp: { port: 1862 } }, pod });
    const against = (name: string, path: string, more = {}) => ({
      from: on(a),
      to: { server: { name, path } },
      mode: 'Latency',
      expect: EXPECT,
      ...more,
    });
    for (const path of ['Pod', 'Service', 'LoadBalancer']) {
      const { status } = await finished(t, path.toLowerCase(), against('probed', path));
      assert.partialDeepStrictEqual(status.results, [CLEAN]);
    }
    await ns.serve('plain', { service: { type: 'ClusterIP' }, pod });
    const [result] = (await finished(t, 'plain', against('plain', 'Service'))).status.results;
    assert.partialDeepStrictEqual(result, { outcome: 'Inconclusive', reason: 'NotMeasured' });
    await ns.kubectl('delete', 'speedtest', '--all');
  });

  await t.test('the example runs every minute, and leaves none out', async (t) => {
    await ns.apply(parse(readFileSync('examples/schedules/loss-every-minute.yaml', 'utf8')));
    await ns.has('speedschedule/loss', { status: { runs: 3 } }, 200_000);
    await ns.patch('speedschedule/loss', { spec: { suspend: true } });
    const { items } = await ns.get('speedrun', '-l', 'speedfleet.dev/schedule=loss');
    const minutes = items.map(({ metadata }: Json) => Math.floor(Date.parse(metadata.creationTimestamp) / 60_000));
    assert.deepEqual(minutes, [minutes[0], minutes[0] + 1, minutes[0] + 2]);
    for (const { metadata } of items) {
      const done = await completed(ns, metadata.name);
      t.diagnostic(`${secondsOf(done)} s`);
      assert.partialDeepStrictEqual(done.status.results, [CLEAN, CLEAN, CLEAN]);
      assert.ok(secondsOf(done) < 60);
    }
  });
});

test('through a balancer with three replicas, the command reads no loss', { timeout: 300_000 }, async (t) => {
  const ns = await Namespace.create(t);
  await limitLink(t);
  const { address, ports } = (await ns.serve('fleet', { replicas: 3, protocols: { stamp: {} } })).status;
  assert.equal(ports.stamp, 862);
  await untilBalancedOver(
    address,
    await eventually(async () => {
      const pods = await ns.serverPods('fleet');
      assert.equal(pods.filter(({ status }) => status.containerStatuses?.[0].ready).length, 3);
      return pods;
    }),
  );
  for (const target of [address, `http://${address}:${ports.http}`, address, `http://${address}:${ports.http}`]) {
    const flags = ['--json', '--duration=2', '--loss-probes=400', '--max-loss-percent=1', '--min-path-mtu=1500'];
    const { loss, pathMtu, misses } = JSON.parse(await run('speedfleet', ['test', target, ...flags]));
    assert.deepEqual([pathMtu, misses], [1500, []]);
    assert.ok(loss.idle.sent > 300, JSON.stringify(loss));
    const none = { up: 0, down: 0 };
    assert.partialDeepStrictEqual(loss, { method: 'udp', idle: none, download: none, upload: none });
  }
});
