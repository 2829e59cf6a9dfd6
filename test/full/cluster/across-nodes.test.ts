/** Default resources behind a balancer as slow as a cloud's. The scenarios run side by side, since they mostly wait. */
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { launchBrowser } from '../../clients/support/browser.ts';
import { eventually, kubectl, type Json } from '../../cluster/support/kubectl.ts';
import { limitLink, listNodes, untilBalancedOver } from '../../cluster/support/machines.ts';
import { Namespace, resource, type Surroundings } from '../../cluster/support/namespace.ts';
import { Visitors } from '../../cluster/support/visitors.ts';
import { pageTest, WHOLE_TESTS } from '../../cluster/support/whole-tests.ts';

/** Three replicas are replaced one by one, and each waits for the balancer. */
const CHANGE_TIMEOUT_MS = 420_000;
/** Each look starts a kubectl, and four scenarios look for minutes. */
const LOOK_INTERVAL_MS = 3000;

interface Server {
  ns: Namespace;
  name: string;
  address: string;
  /** As they were before the change. */
  pods: Json[];
}

const nodesOf = (pods: Json[]): string[] => [...new Set(pods.map(({ spec }) => spec.nodeName))];

async function serve(t: TestContext, name: string, spec: object, dns?: Surroundings['dns']): Promise<Server> {
  const ns = await Namespace.create(t, { balancer: 'slow', dns });
  await ns.apply(resource(name, spec));
  await ns.kubectl('wait', `speedtest/${name}`, '--for=condition=Ready', '--timeout=180s');
  const { address } = (await ns.reason(name, 'Serving')).status;
  const pods = await ns.serverPods(name);
  assert.equal(nodesOf(pods).length, pods.length, 'each pod has a node of its own');
  await untilBalancedOver(address, pods);
  return { ns, name, address, pods };
}

/** Waits until `stops` of the old pods are gone and the balancer has caught up, and gives the pods that there are then. */
async function untilSettled({ ns, name, address, pods }: Server, stops: number): Promise<Json[]> {
  await eventually(
    async () => {
      const left = new Set((await ns.get('pods')).items.map(({ metadata }: Json) => metadata.uid));
      assert.equal(pods.filter(({ metadata }) => !left.has(metadata.uid)).length, stops);
    },
    CHANGE_TIMEOUT_MS,
    LOOK_INTERVAL_MS,
  );
  await ns.reason(name, 'Serving');
  const now = await ns.serverPods(name);
  await untilBalancedOver(address, now);
  return now;
}

async function losesNothing(t: TestContext, { address }: Server, change: () => Promise<void>, tests = WHOLE_TESTS) {
  const visitors = new Visitors(address, tests);
  try {
    await change();
  } finally {
    await visitors.stop();
  }
  t.diagnostic(JSON.stringify({ ...visitors.completed, lost: visitors.failures.length }));
  assert.deepEqual(visitors.failures, []);
  for (const [kind, count] of Object.entries(visitors.completed)) assert.ok(count > 0, `no ${kind} test ran`);
}

test('across nodes, no test of any protocol is lost', { concurrency: true, timeout: 600_000 }, async (t) => {
  const [nodes, browser] = await Promise.all([listNodes(), launchBrowser(t, ['192.0.2.*', '198.18.*'])]);
  const [lone, rolled, drained, shrunk] = await Promise.all([
    // Stored resources carry this value, whatever the default is.
    serve(t, 'lone', { limits: { drainDelay: '15s' } }),
    serve(t, 'rolled', { replicas: 3 }, 'stale'),
    serve(t, 'drained', { replicas: 2 }),
    serve(t, 'shrunk', { replicas: 3 }),
  ]);
  const drainedNode = nodesOf(drained.pods)[0]!;
  await limitLink(t);

  async function moveLoneReplica(): Promise<void> {
    const target = nodes.find(({ name }) => ![drainedNode, ...nodesOf(lone.pods)].includes(name))!.name;
    await lone.ns.patch('speedtest/lone', { spec: { pod: { nodeSelector: { 'kubernetes.io/hostname': target } } } });
    assert.deepEqual(nodesOf(await untilSettled(lone, 1)), [target]);
  }

  async function rollThreeReplicas(): Promise<void> {
    await rolled.ns.patch('speedtest/rolled', { spec: { limits: { maxSockets: 512 } } });
    assert.equal((await untilSettled(rolled, 3)).length, 3);
  }

  async function drainNode(): Promise<void> {
    try {
      // The selector spares the other scenarios' pods.
      await kubectl('drain', drainedNode, '--pod-selector=app.kubernetes.io/instance=drained', '--timeout=200s');
    } finally {
      await kubectl('uncordon', drainedNode);
    }
    const pods = await untilSettled(drained, 1);
    assert.deepEqual([pods.length, nodesOf(pods).includes(drainedNode)], [2, false]);
  }

  async function scaleDown(): Promise<void> {
    await shrunk.ns.kubectl('scale', 'speedtest/shrunk', '--replicas=1');
    assert.equal((await untilSettled(shrunk, 2)).length, 1);
  }

  const withPage = { ...WHOLE_TESTS, page: pageTest(browser) };
  await Promise.all([
    t.test('when a lone replica moves to another node', (t) => losesNothing(t, lone, moveLoneReplica)),
    t.test('when three replicas roll, with stale DNS', { timeout: CHANGE_TIMEOUT_MS }, (t) =>
      losesNothing(t, rolled, rollThreeReplicas, withPage),
    ),
    t.test('when a node is drained', (t) => losesNothing(t, drained, drainNode)),
    t.test('when three replicas become one', (t) => losesNothing(t, shrunk, scaleDown)),
  ]);
});
