import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventually } from '../../cluster/support/kubectl.ts';
import { conditionOf, Namespace, quick, resource } from '../../cluster/support/namespace.ts';

async function explains(ns: Namespace, name: string, type: string, reason: string, message: RegExp) {
  const server = await ns.reason(name, reason, type);
  assert.equal(conditionOf(server, 'Ready').status, 'False');
  assert.match(conditionOf(server, type).message, message);
  assert.match(await ns.kubectl('get', `speedtest/${name}`), new RegExp(`False +${reason}`));
  await eventually(async () =>
    assert.match(await ns.kubectl('describe', `speedtest/${name}`), new RegExp(`Warning +${reason} `)),
  );
}

test('each fault has its own reason and Event, holds up no other resource, and clears when it is mended', async (t) => {
  const ns = await Namespace.create(t);
  const faults = [
    ['image', { image: 'localhost/missing:1' }, 'Stalled', 'ImagePullFailed', /localhost\/missing:1/],
    ['nowhere', { pod: { nodeSelector: { no: 'such' } } }, 'Reconciling', 'Unschedulable', /affinity\/selector/],
    ['crash', { pod: { resources: { limits: { memory: '24Mi' } } } }, 'Stalled', 'CrashLooping', /exit code/],
    ['priority', { pod: { priorityClassName: 'none' } }, 'Stalled', 'PodRejected', /PriorityClass/],
    ['typo', { pod: { affinity: { nodeAfinity: {} } } }, 'Stalled', 'InvalidSpec', /nodeAfinity/],
    ['label', { service: { labels: { a: 'not valid!' } }, replicas: 0 }, 'Stalled', 'InvalidSpec', /labels/],
  ] as const;
  for (const [name, spec] of faults) await ns.apply(resource(name, quick(spec)));
  await ns.serve('healthy');
  for (const [name, , type, reason, message] of faults) await explains(ns, name, type, reason, message);

  const mended = await ns.serve('image');
  assert.deepEqual(
    mended.status.conditions.map(({ type }) => type),
    ['Ready'],
  );
  const reasons = (await ns.events('image')).map(({ reason }) => reason);
  assert.equal(reasons.filter((reason) => reason === 'ImagePullFailed').length, 1, 'an Event marks only a change');
});

test('a bad edit stalls the rollout and leaves the old pod serving', async (t) => {
  const ns = await Namespace.create(t);
  const { address } = (await ns.serve('demo')).status;
  await ns.patch('speedtest/demo', { spec: { image: 'localhost/missing:1' } });
  const { status } = await ns.reason('demo', 'ImagePullFailed', 'Stalled');
  assert.deepEqual([status.readyReplicas, status.address], [1, address]);
});

test('a quota on pods or on load balancers is named, and the server comes up once it is lifted', async (t) => {
  const ns = await Namespace.create(t);
  await ns.kubectl('create', 'quota', 'tight', '--hard=pods=0,services.loadbalancers=0');
  await ns.has('quota/tight', { status: { used: { pods: '0' } } });
  await ns.apply(resource('balancer', { replicas: 0 }));
  await ns.apply(resource('pods', quick({ service: { type: 'ClusterIP' } })));
  await explains(ns, 'balancer', 'Stalled', 'QuotaExceeded', /services.loadbalancers/);
  await explains(ns, 'pods', 'Stalled', 'QuotaExceeded', /pods=1/);

  await ns.kubectl('delete', 'quota/tight');
  await ns.reason('balancer', 'ScaledToZero');
  await ns.reason('pods', 'Serving');
});
