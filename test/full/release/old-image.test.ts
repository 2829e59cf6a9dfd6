/** The old release exits on a flag that it does not know, and its replicas cannot share an iperf3 test. */
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { localOnly } from '../../cluster/support/kubectl.ts';
import { limitLink, listNodes, untilBalancedOver } from '../../cluster/support/machines.ts';
import { Namespace } from '../../cluster/support/namespace.ts';
import {
  commandTest,
  iperf3Test,
  libreSpeedTest,
  ndt7Test,
  type WholeTest,
} from '../../cluster/support/whole-tests.ts';

async function passes(t: TestContext, spec: object, nodeCount: number, tests: WholeTest[]): Promise<void> {
  const [ns, image] = [await Namespace.create(t), localOnly('SPEEDFLEET_TEST_OLD_IMAGE')];
  const { address } = (await ns.serve('old', { ...spec, image })).status;
  const pods = await ns.serverPods('old');
  assert.equal(new Set(pods.map(({ spec }) => spec.nodeName)).size, nodeCount);
  await untilBalancedOver(address, pods);
  await Promise.all(tests.map((wholeTest) => wholeTest(address)));
  for (const { spec, status } of await ns.serverPods('old')) {
    assert.deepEqual([spec.containers[0].image, status.containerStatuses[0].restartCount], [image, 0]);
  }
}

test('a server that is pinned to the old release', { concurrency: true }, async (t) => {
  const [node] = await listNodes();
  const pod = { nodeSelector: { 'kubernetes.io/hostname': node!.name } };
  await limitLink(t);
  await Promise.all([
    t.test('serves every protocol with one replica', (t) =>
      passes(t, {}, 1, [iperf3Test, commandTest, libreSpeedTest, ndt7Test]),
    ),
    t.test('serves iperf3 with three replicas on one node, where affinity holds', (t) =>
      passes(t, { replicas: 3, pod }, 1, [iperf3Test, iperf3Test, iperf3Test, commandTest]),
    ),
    t.test('serves the other protocols with three replicas on three nodes', (t) =>
      passes(t, { replicas: 3 }, 3, [commandTest, libreSpeedTest, ndt7Test]),
    ),
  ]);
});
