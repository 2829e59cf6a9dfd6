import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventually, run } from '../../cluster/support/kubectl.ts';
import { conditionOf, Namespace, quick, resource } from '../../cluster/support/namespace.ts';

test('status follows a load balancer that gives nothing, an IP, a name, two families, and nothing again', async (t) => {
  const ns = await Namespace.create(t);
  // No controller has this class, so the test plays the load balancer.
  await ns.apply(resource('demo', quick({ service: { loadBalancerClass: 'test.example/none' } })));
  const pending = await ns.reason('demo', 'LoadBalancerPending', 'Reconciling');
  assert.deepEqual([conditionOf(pending, 'Ready').status, pending.status.address], ['False', undefined]);
  assert.match(conditionOf(pending, 'Ready').message, /NodePort/);
  await eventually(async () =>
    assert.partialDeepStrictEqual(await ns.events('demo'), [{ reason: 'LoadBalancerPending', type: 'Warning' }]),
  );

  await ns.has('deployment/demo', { status: { availableReplicas: 1 } });

  const assign = (...ingress: object[]) =>
    ns.patch('service/demo', { status: { loadBalancer: { ingress } } }, '--subresource=status');
  const readySince = new Set();
  for (const addresses of [['203.0.113.1'], ['lb.example.net'], ['203.0.113.2', '2001:db8::2'], ['203.0.113.3']]) {
    await assign(...addresses.map((each) => (each.startsWith('lb') ? { hostname: each } : { ip: each })));
    const server = await ns.has('speedtest/demo', { status: { address: addresses[0] } });
    assert.deepEqual([server.status.addresses, server.status.conditions.length], [addresses, 1]);
    assert.equal(conditionOf(server, 'Ready').status, 'True');
    readySince.add(conditionOf(server, 'Ready').lastTransitionTime);
  }
  assert.equal(readySince.size, 1);

  await assign();
  const lost = await ns.reason('demo', 'LoadBalancerPending');
  assert.deepEqual([conditionOf(lost, 'Ready').status, lost.status.address], ['False', undefined]);
});

test('NodePort and ClusterIP give an address that works, and the type can change', async (t) => {
  const ns = await Namespace.create(t);
  const { status } = await ns.serve('demo', { service: { type: 'NodePort' } });
  const { spec } = await ns.get('service/demo');
  assert.equal(status.ports.mmg, spec.ports.find(({ name }) => name === 'mmg').nodePort);
  await eventually(
    () => run('speedfleet', ['test', `${status.address}:${status.ports.mmg}`, '--duration=0.2']),
    20_000,
  );

  const inside = (await ns.serve('demo', { service: { type: 'ClusterIP' } })).status;
  assert.deepEqual([inside.address, inside.ports.mmg], [spec.clusterIP, 49986]);
  const client = ['node', '/app/dist/cli/main.js', 'test', inside.address, '--duration=0.2'];
  assert.match(await ns.kubectl('exec', 'deployment/demo', '--', ...client), /Download/);

  assert.notEqual((await ns.serve('demo')).status.address, spec.clusterIP);
});
