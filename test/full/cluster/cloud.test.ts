/** The other scenarios prove something only if the stand-in cloud is as harsh as a real one. */
import assert from 'node:assert/strict';
import { Resolver } from 'node:dns/promises';
import { once } from 'node:events';
import { connect } from 'node:net';
import { test, type TestContext } from 'node:test';
import { eventually, required, type Json } from '../../cluster/support/kubectl.ts';
import { listNodes, untilBalancedOver } from '../../cluster/support/machines.ts';
import { Namespace } from '../../cluster/support/namespace.ts';

const PORT = 7000;
const LABELS = { app: 'echo' };
/** Answers each line with the name of its node, and the address that it sees. */
const ECHO = `require('net').createServer((socket) => socket.on('error', () => {}).on('data', () =>
  socket.write(process.env.NODE + ' ' + socket.remoteAddress))).listen(${PORT}, '0.0.0.0')`;

/** The pod counts as ready only once `setReady` says so. */
async function startEcho(ns: Namespace, nodeName: string): Promise<Json> {
  const container = {
    name: 'echo',
    image: required('SPEEDFLEET_TEST_IMAGE'),
    command: ['node', '-e', ECHO],
    env: [{ name: 'NODE', value: nodeName }],
    startupProbe: { tcpSocket: { port: PORT }, periodSeconds: 1, failureThreshold: 60 },
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  await ns.apply({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: nodeName, labels: LABELS },
    spec: {
      nodeName,
      containers: [container],
      readinessGates: [{ conditionType: 'example.com/ready' }],
      terminationGracePeriodSeconds: 1,
      securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
    },
  });
  return ns.has(`pod/${nodeName}`, { status: { containerStatuses: [{ ready: true }] } });
}

async function setReady(ns: Namespace, pod: Json, isReady: boolean): Promise<void> {
  const [what, status] = [`pod/${pod.metadata.name}`, isReady ? 'True' : 'False'];
  const change = JSON.stringify({ status: { conditions: [{ type: 'example.com/ready', status }] } });
  await ns.kubectl('patch', what, '--subresource=status', '-p', change);
  await ns.has(what, { status: { conditions: [{ type: 'Ready', status }] } });
}

const applyService = (ns: Namespace, name: string, spec: object) =>
  ns.apply({
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name },
    spec: { selector: LABELS, ports: [{ port: PORT }], ...spec },
  });

async function applyBalancer(ns: Namespace): Promise<string> {
  await applyService(ns, 'echo', { type: 'LoadBalancer', externalTrafficPolicy: 'Local', sessionAffinity: 'ClientIP' });
  return eventually(async () => (await ns.get('service/echo')).status.loadBalancer.ingress[0].ip);
}

/** Opens a connection, and gives a way to ask who is at its other end. */
async function dial(t: TestContext, host: string): Promise<() => Promise<string>> {
  const socket = connect({ host, port: PORT }).setEncoding('utf8');
  t.after(() => socket.destroy());
  await once(socket, 'connect', { signal: AbortSignal.timeout(10_000) });
  return async () => {
    socket.write('?');
    return (await once(socket, 'data', { signal: AbortSignal.timeout(10_000) }))[0];
  };
}

async function lookUp(ns: Namespace, service: string): Promise<string[]> {
  const resolver = new Resolver();
  resolver.setServers([(await listNodes())[0]!.address]);
  const found = await resolver.resolve4(`${service}.${ns.name}.svc.cluster.local`).catch((error) => {
    assert.equal(error.code, 'ENOTFOUND');
    return [];
  });
  return found.sort();
}

const addressesOf = (pods: Json[]): string[] => pods.map(({ status }) => status.podIP).sort();

async function spreadsAndKeeps(t: TestContext): Promise<void> {
  const [ns, nodes] = await Promise.all([Namespace.create(t), listNodes()]);
  assert.ok(new Set(nodes.map(({ zone }) => zone)).size >= 2);
  const address = await applyBalancer(ns);
  const pods = await Promise.all(nodes.map(({ name }) => startEcho(ns, name)));
  await assert.rejects(dial(t, address), /ECONNREFUSED/);

  await Promise.all(pods.map((pod) => setReady(ns, pod, true)));
  await untilBalancedOver(address, pods);
  // That all of them miss one of three nodes has a chance of less than 1 in ten billion.
  const dialMany = () => Promise.all(Array.from({ length: 20 * nodes.length }, () => dial(t, address)));
  const askAll = (connections: (() => Promise<string>)[]) => Promise.all(connections.map((ask) => ask()));
  const expected = nodes.map(({ name }) => `${name} ${required('SPEEDFLEET_TEST_CLIENT_ADDRESS')}`);
  const connections = await dialMany();
  const answers = await askAll(connections);
  assert.deepEqual(new Set(answers), new Set(expected));

  await Promise.all(pods.slice(1).map((pod) => setReady(ns, pod, false)));
  await untilBalancedOver(address, pods.slice(0, 1));
  assert.deepEqual(new Set(await askAll(await dialMany())), new Set(expected.slice(0, 1)));
  assert.deepEqual(await askAll(connections), answers);
}

async function isSlow(t: TestContext): Promise<void> {
  const [ns, [node]] = await Promise.all([Namespace.create(t, { balancer: 'slow', dns: 'stale' }), listNodes()]);
  const address = await applyBalancer(ns);
  await applyService(ns, 'ready', { clusterIP: 'None' });
  const pod = await startEcho(ns, node!.name);
  const startMs = performance.now();
  await setReady(ns, pod, true);
  const msUntil = (done: Promise<unknown>) => done.then(() => performance.now() - startMs);
  const [balancedMs, namedMs] = await Promise.all([
    msUntil(untilBalancedOver(address, [pod])),
    msUntil(eventually(async () => assert.deepEqual(await lookUp(ns, 'ready'), addressesOf([pod])))),
  ]);
  assert.ok(balancedMs >= 20_000 && namedMs >= 30_000, `balanced after ${balancedMs} ms, named after ${namedMs} ms`);
}

async function namesEndpoints(t: TestContext): Promise<void> {
  const [ns, nodes] = await Promise.all([Namespace.create(t), listNodes()]);
  await applyService(ns, 'ready', { clusterIP: 'None' });
  await applyService(ns, 'all', { clusterIP: 'None', publishNotReadyAddresses: true });
  const pods = await Promise.all(nodes.slice(0, 2).map(({ name }) => startEcho(ns, name)));
  const names = (service: string, expected: Json[]) =>
    eventually(async () => assert.deepEqual(await lookUp(ns, service), addressesOf(expected)));
  await setReady(ns, pods[0], true);
  await names('all', pods);
  await names('ready', [pods[0]]);
  await ns.kubectl('delete', 'pod', pods[0].metadata.name);
  await names('all', [pods[1]]);
  await names('ready', []);
}

test('the stand-in cloud', { concurrency: true }, async (t) => {
  await Promise.all([
    t.test('draws a healthy node for each connection, and keeps it and the client’s address', spreadsAndKeeps),
    t.test('can take three checks to use a node, and 30 s to name a pod', isSlow),
    t.test('names the endpoints of a headless Service', namesEndpoints),
  ]);
});
