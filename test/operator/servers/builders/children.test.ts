import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse, stringify } from 'yaml';
import { buildClaim } from '../../../../operator/servers/registration/claim.ts';
import { buildBudget } from '../../../../operator/servers/builders/budget.ts';
import { buildDeployment } from '../../../../operator/servers/builders/deployment.ts';
import { buildPeersService } from '../../../../operator/servers/builders/peers.ts';
import { buildServerFlags } from '../../../../operator/servers/builders/server-flags.ts';
import { buildService } from '../../../../operator/servers/builders/service.ts';
import { reachOf } from '../../../../operator/servers/observe.ts';
import { DEFAULTS, serverWith } from '../../fixture.ts';

// A change to a golden Deployment restarts every user's servers. To accept one: npm test -- --test-update-snapshots
for (const example of ['minimal', 'tuned']) {
  test(`the children of examples/${example}.yaml match their golden file`, (t) => {
    const { metadata, spec } = parse(readFileSync(`examples/${example}.yaml`, 'utf8'));
    const server = serverWith(spec, metadata.name);
    const children = [
      buildDeployment(server, DEFAULTS),
      buildService(server, true),
      buildBudget(server),
      buildPeersService(server),
    ].filter(Boolean);
    t.assert.fileSnapshot(children, join(import.meta.dirname, 'golden', `${example}.yaml`), {
      serializers: [(value) => stringify(value, { aliasDuplicateObjects: false })],
    });
  });
}

test("replicas, registration and the Service's ports and annotations do not touch the pod template", () => {
  const template = (spec?: object) => buildDeployment(serverWith(spec), DEFAULTS).spec!.template;
  assert.deepEqual(
    template({
      replicas: 3,
      protocols: { http: { port: 80 } },
      service: { annotations: { a: 'b' }, sessionAffinity: 'ClientIP' },
      registration: { public: true },
    }),
    template(),
  );
});

test("a user's pod labels cannot take the pods out of their selector", () => {
  const { spec } = buildDeployment(
    serverWith({ pod: { labels: { 'app.kubernetes.io/instance': 'x', team: 'a' } } }),
    DEFAULTS,
  );
  assert.partialDeepStrictEqual(spec!.template.metadata!.labels, { ...spec!.selector.matchLabels, team: 'a' });
});

test('a ClusterIP Service gets nothing that only outside traffic may have', () => {
  const service = { type: 'ClusterIP', loadBalancerClass: 'a/b', loadBalancerSourceRanges: ['10.0.0.0/8'] };
  const built = buildService(serverWith({ service, protocols: { mmg: { nodePort: 30000 } } }), true);
  assert.doesNotMatch(JSON.stringify(built), /nodePort|loadBalancer|externalTrafficPolicy/);
});

test('access keys and TLS reach both the pods and the directory', () => {
  const key = '11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo';
  const server = serverWith({ access: { publicKeys: [key] }, protocols: { http: { tlsSecretName: 'tls' } } });
  assert.ok(buildServerFlags(server.spec).includes(`--access-public-keys=${key}`));
  const claim = buildClaim(server, { address: '192.0.2.1', ports: { http: 8080 } }, undefined);
  assert.partialDeepStrictEqual(claim!.listing, { tokenRequired: true, tls: true });
});

test('a resource that asks for a mesh, by label or by annotation, gets no opt-out that would overrule it', () => {
  const pod = { annotations: { 'sidecar.istio.io/inject': 'true', 'linkerd.io/inject': 'enabled' } };
  const { labels, annotations } = buildDeployment(serverWith({ pod }), DEFAULTS).spec!.template.metadata!;
  assert.equal(labels!['sidecar.istio.io/inject'], undefined);
  assert.partialDeepStrictEqual(annotations, pod.annotations);
});

test('STAMP is opened, offered and listed only where it is asked for', () => {
  const partsOf = (spec: object) => {
    const server = serverWith(spec);
    const [{ ports }] = buildDeployment(server, DEFAULTS).spec!.template.spec!.containers;
    const service = buildService(server, true);
    return [
      buildServerFlags(server.spec).filter((flag) => flag.includes('stamp')),
      ports!.filter(({ protocol }) => protocol === 'UDP').map(({ containerPort }) => containerPort),
      reachOf({ service, pods: [] }).ports.stamp,
    ];
  };
  assert.deepEqual(partsOf({}), [[], [], undefined]);
  assert.deepEqual(partsOf({ protocols: { stamp: { enabled: false } } }), [[], [], undefined]);
  assert.deepEqual(partsOf({ protocols: { stamp: {} } }), [
    ['--stamp-port=8862', '--advertised-ports=stamp=862'],
    [8862],
    862,
  ]);
  const byName = { service: { type: 'ClusterIP' }, ingress: { host: 'speed.example.net' }, protocols: { stamp: {} } };
  assert.equal(partsOf(byName)[0][1], '--advertised-ports=mmg=off,iperf3=off,stamp=off');
  const [flags, , port] = partsOf({ service: { type: 'NodePort' }, protocols: { stamp: { nodePort: 30862 } } });
  assert.deepEqual([flags[1], port], ['--advertised-ports=mmg=off,iperf3=off,stamp=30862', 30862]);
});
