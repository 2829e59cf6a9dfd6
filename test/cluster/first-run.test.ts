import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventually, run } from './support/kubectl.ts';
import { conditionOf, Namespace, quick } from './support/namespace.ts';

test('from kubectl apply to a measured test, an edit and a deletion', async (t) => {
  const ns = await Namespace.create(t);
  await ns.kubectl('apply', '-f', 'examples/minimal.yaml');
  await ns.kubectl('wait', 'speedtest/demo', '--for=condition=Ready', '--timeout=180s');
  const { status } = await ns.get('speedtest/demo');
  const service = await ns.get('service/demo');
  assert.ok(Object.values(service.status.loadBalancer.ingress[0]).includes(status.address));
  assert.deepEqual([status.readyReplicas, status.observedGeneration, status.conditions.length], [1, 1, 1]);
  assert.ok(!service.spec.ports.some(({ port }) => port === 9986), 'the admin port is not public');
  assert.match(await ns.kubectl('get', 'speedtest'), new RegExp(`demo +True +Serving +${status.address} +1 +1`));

  // Ready cannot know when kube-proxy has caught up.
  const measure = (...args: string[]) =>
    eventually(() => run('speedfleet', ['test', ...args, '--json', '--duration', '1']));
  const { download, upload, latency } = JSON.parse(await measure(status.address));
  assert.ok(download.bitsPerSecond > 0 && upload.bitsPerSecond > 0 && latency.idleMs > 0 && latency.loadedMs > 0);
  t.diagnostic(JSON.stringify({ download, upload, latency }));

  const lines = (await ns.kubectl('logs', 'deployment/demo'))
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  assert.deepEqual(
    lines.filter(({ level }) => level > 30),
    [],
    'the image has the tuned path',
  );
  const clients = new Set(lines.filter(({ msg }) => msg === 'transfer').map(({ client }) => client));
  assert.equal(clients.size, 1);
  // Only the local cluster knows which address its outside client has.
  const own = process.env.SPEEDFLEET_TEST_CLIENT_ADDRESS;
  if (own) assert.deepEqual([...clients], [own]);
  else t.diagnostic(`not checked: whether ${[...clients]} is this client's own address`);

  await ns.patch('speedtest/demo', { spec: quick({ protocols: { mmg: { port: 80, byteOrder: 'little' } } }) });
  assert.equal(conditionOf(await ns.reason('demo', 'Serving'), 'Ready').observedGeneration, 2);
  await measure(`${status.address}:80`, '--byte-order', 'little');

  await ns.kubectl('delete', 'speedtest/demo');
  await ns.gone('deployment/demo');
  await ns.gone('service/demo');
});
