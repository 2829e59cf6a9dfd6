import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Namespace } from '../../cluster/support/namespace.ts';

test('kubectl scale and an autoscaler work, and a disruption budget comes with the second replica', async (t) => {
  const ns = await Namespace.create(t);
  await ns.serve('demo');
  assert.equal(await ns.get('pdb/demo'), undefined);

  await ns.kubectl('autoscale', 'speedtest/demo', '--min=2', '--max=3', '--cpu=80%');
  const server = await ns.has('speedtest/demo', { spec: { replicas: 2 }, status: { replicas: 2, readyReplicas: 2 } });
  const pods = await ns.pods(server.status.selector);
  assert.deepEqual(
    pods.map(({ spec }) => spec.topologySpreadConstraints[0].topologyKey),
    Array(2).fill('kubernetes.io/hostname'),
  );
  await ns.has('pdb/demo', { status: { disruptionsAllowed: 1, expectedPods: 2 } });

  await ns.kubectl('delete', 'hpa/demo');
  await ns.kubectl('scale', 'speedtest/demo', '--replicas=1');
  await ns.gone('pdb/demo');
  await ns.has('speedtest/demo', { status: { readyReplicas: 1 } });
});
