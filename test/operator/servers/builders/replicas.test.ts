import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { Deployment, Pod } from '../../../../operator/kube/objects.ts';
import { buildDeployment } from '../../../../operator/servers/builders/deployment.ts';
import { buildPeersService, peersName } from '../../../../operator/servers/builders/peers.ts';
import { buildService } from '../../../../operator/servers/builders/service.ts';
import { allPodsSpan } from '../../../../operator/servers/builders/spanning.ts';
import { resolveSettings } from '../../../../server/settings/resolve.ts';
import { DEFAULTS, serverWith } from '../../fixture.ts';

const deploymentOf = (spec?: object): Deployment => buildDeployment(serverWith(spec), DEFAULTS);
const containerOf = ({ spec }: Deployment) => spec!.template.spec!.containers[0]!;

function podOf({ spec }: Deployment, phase = 'Running'): Pod {
  return { metadata: { ...spec!.template.metadata, name: 'pod', namespace: 'edge' }, status: { phase } };
}

test("the peers' Service has a valid name that no like-named server shares", () => {
  const servers = ['a', 'a-peers', 'a'.repeat(63), `${'a'.repeat(62)}b`, `${'a'.repeat(47)}-b`];
  const names = servers.map(peersName);
  for (const name of names) assert.match(name, /^[a-z][-a-z0-9]{0,61}[a-z0-9]$/);
  assert.equal(new Set([...servers, ...names]).size, 2 * servers.length);
});

test('the server reads its peers from the variables, and no flag names them', () => {
  const { env, args } = containerOf(deploymentOf());
  const environment = Object.fromEntries(env!.map(({ name, value }) => [name, value]));
  const { metadata, spec } = buildPeersService(serverWith())!;
  assert.partialDeepStrictEqual(resolveSettings({ flags: {}, environment, workingDirectory: '/' }).settings, {
    peers: [metadata.name],
    peer_port: spec!.ports![0]!.port,
    peer_wait_s: 35,
  });
  assert.doesNotMatch(args!.join(' '), /peer/);
});

test("the peers' Service has the families of the public one, and nothing else of it", () => {
  const families = { ipFamilies: ['IPv6', 'IPv4'], ipFamilyPolicy: 'RequireDualStack' };
  const server = serverWith({ service: { ...families, annotations: { pool: 'public' }, labels: { dns: 'public' } } });
  assert.partialDeepStrictEqual(buildPeersService(server)!.spec, families);
  assert.doesNotMatch(JSON.stringify(buildPeersService(server)), /public/);
  assert.doesNotMatch(JSON.stringify(buildService(server, true).spec), /peer|9987/);
});

test('each quota needs peers, with iperf3 off too', () => {
  for (const limits of [{ dailyBytes: '1Gi' }, { clientDailyBytes: '1Gi' }, { clientDailyTests: 1 }]) {
    const spec = { limits, protocols: { iperf3: { enabled: false } } };
    assert.ok(buildPeersService(serverWith(spec)));
    assert.partialDeepStrictEqual(containerOf(deploymentOf(spec)), {
      env: [{ name: 'SPEEDFLEET_PEERS' }],
      ports: [{ name: 'peer' }],
    });
  }
});

test("threads reach the server and grow the default memory, but not an author's own", () => {
  const { args, resources } = containerOf(deploymentOf({ threads: 5 }));
  assert.ok(args!.includes('--num-threads=5'));
  assert.deepEqual(resources, { requests: { cpu: '100m', memory: '256Mi' }, limits: { memory: '640Mi' } });
  const own = { requests: undefined, limits: { memory: '300Mi' } };
  assert.deepEqual(containerOf(deploymentOf({ threads: 5, pod: { resources: own } })).resources, own);
});

test('the access lists and the quota on tests are flags, so that an image without them does not serve', () => {
  const access = { allowedNetworks: ['10.0.0.0/8', '::/0'], deniedNetworks: ['10.1.0.0/16'] };
  assert.partialDeepStrictEqual(containerOf(deploymentOf({ access, limits: { clientDailyTests: 9 } })).args, [
    '--allowed-networks=10.0.0.0/8,::/0',
    '--denied-networks=10.1.0.0/16',
    '--client-daily-tests=9',
  ]);
});

test('without iperf3 or a quota there are no peers', () => {
  const spec = { replicas: 3, protocols: { iperf3: { enabled: false } } };
  assert.equal(buildPeersService(serverWith(spec)), undefined);
  assert.doesNotMatch(JSON.stringify(containerOf(deploymentOf(spec))), /peer/i);
});

test("pods overlap for the balancer's lag, and stop after the longer of a third more and the drain delay", () => {
  const cases: [spec: object, minReady: number | undefined, sleep: number | undefined, grace: number][] = [
    [{}, 35, 47, 352],
    [{ limits: { drainDelay: '1m', drainTimeout: '10s' } }, 35, 60, 75],
    [{ service: { healthCheckLag: '90500ms' } }, 91, 121, 426],
    [{ service: { healthCheckLag: '0s' } }, undefined, 15, 320],
    [{ service: { externalTrafficPolicy: 'Cluster' } }, undefined, 15, 320],
    [{ service: { type: 'NodePort', healthCheckLag: '20s' } }, 20, 27, 332],
    [{ service: { type: 'ClusterIP' }, limits: { drainDelay: '0s' } }, undefined, undefined, 305],
  ];
  for (const [spec, ...expected] of cases) {
    const deployment = deploymentOf(spec);
    const { minReadySeconds, template } = deployment.spec!;
    const sleep = containerOf(deployment).lifecycle?.preStop?.sleep?.seconds;
    assert.deepEqual([minReadySeconds, sleep, template.spec!.terminationGracePeriodSeconds], expected);
  }
});

test('the Service has affinity only if the resource asks, or if an iperf3 test might not span its pods', () => {
  const affinity = (spec: object, ...pods: Pod[]) =>
    buildService(serverWith(spec), allPodsSpan(deploymentOf(spec), pods)).spec!.sessionAffinity;
  const [own, pinned] = [{ replicas: 3 }, { replicas: 3, image: 'example/speedfleet:0' }];
  assert.equal(affinity(own, podOf(deploymentOf(own))), 'None');
  assert.equal(affinity({ ...own, image: DEFAULTS.operatorImage }), 'None');
  assert.equal(affinity(own, podOf(deploymentOf(own)), podOf(deploymentOf(pinned))), 'ClientIP');
  assert.equal(affinity(own, podOf(deploymentOf(pinned), 'Failed')), 'None');
  assert.equal(affinity(pinned), 'ClientIP');
  assert.equal(affinity({ ...pinned, replicas: 1 }), 'None');
  assert.equal(affinity({ ...pinned, protocols: { iperf3: { enabled: false } } }), 'None');
  assert.equal(affinity({ ...pinned, service: { sessionAffinity: 'None' } }), 'None');
  assert.equal(affinity({ ...own, service: { sessionAffinity: 'ClientIP' } }), 'ClientIP');
});

test('upgrading the operator alone changes no pod, and another image does not inherit the mark', () => {
  const [before, upgraded] = [deploymentOf(), { ...DEFAULTS, operatorImage: 'example/speedfleet:2' }];
  assert.deepEqual(buildDeployment(serverWith(), upgraded, before), before);
  const older = buildDeployment(serverWith({ image: 'example/speedfleet:0' }), upgraded, before);
  assert.equal(allPodsSpan(older, []), false);
});
