import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Release } from './support/helm.ts';
import { eventually } from './support/kubectl.ts';
import { Namespace } from './support/namespace.ts';
import { untilHeldOpen } from './support/restarts.ts';
import { Traffic, transfer } from './support/traffic.ts';

test('an upgrade of the chart rolls a server, and the transfers under way get all their bytes', async (t) => {
  const [ns, release] = [await Namespace.create(t), await Release.borrow(t)];
  const { address } = (await ns.serve('demo', { limits: { maxConnectionAge: '10m' } })).status;
  const [old] = await ns.serverPods('demo');
  // Ready cannot know when the balancer has caught up.
  const untilReached = () => eventually(() => transfer(address, 'download', 1024));
  await untilReached();

  const traffic = new Traffic(address, []);
  await traffic.across(2, async () => {
    await release.upgrade({ image: { pullSecrets: [...(release.values.image.pullSecrets ?? []), 'unused'] } });
    await untilHeldOpen(ns, [old.metadata.name]);
  });
  assert.deepEqual([traffic.completed.slow, traffic.failures], [2, []]);

  await ns.gone(`pod/${old.metadata.name}`);
  assert.equal((await ns.reason('demo', 'Serving')).status.address, address);
  assert.partialDeepStrictEqual(await ns.serverPods('demo'), [{ spec: { imagePullSecrets: [{ name: 'unused' }] } }]);
  await untilReached();
});
