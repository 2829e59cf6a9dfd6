import assert from 'node:assert/strict';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse, stringify } from 'yaml';
import { CHART, NAMESPACE } from '../cluster/chart.ts';
import { OPERATOR, Release, render } from '../cluster/support/helm.ts';
import { can, eventually } from '../cluster/support/kubectl.ts';
import { Namespace, resource } from '../cluster/support/namespace.ts';
import { startControlPlane } from './support/control-plane.ts';

await (await startControlPlane()).start('operator');

test('the schema refuses unknown keys and bad values by name, and allows global', async () => {
  await assert.rejects(render({ imgae: {} }), /imgae/);
  await assert.rejects(render({ operator: { replica: 1 } }), /replica\b/);
  await assert.rejects(render({ operator: { replicas: -1 } }), /operator.replicas/);
  await assert.rejects(render({ servers: { Bad_Name: {} } }), /Bad_Name/);
  await assert.rejects(render({ servers: { a: { limits: { maxSocket: 9 } } } }), /maxSocket\b/);
  const pod = { tolerations: [{ operator: 'Exists' }], resources: { limits: { cpu: 2, memory: '1Gi' } } };
  const objects = await render({ global: { any: 1 }, image: { tag: 1234567 }, servers: { a: { pod } } });
  const server = objects.find((each) => each?.metadata.name === 'a');
  assert.deepEqual(server.spec, { pod });
  assert.equal(
    objects.find((each) => each?.kind === 'Deployment').spec.template.spec.containers[0].image,
    'image:1234567',
  );
});

test("the API server takes the desk's objects, and its pod under Pod Security restricted", async (t) => {
  const ns = await Namespace.create(t);
  await ns.kubectl('label', '--overwrite', `namespace/${ns.name}`, 'pod-security.kubernetes.io/enforce=restricted');
  const desk = {
    enabled: true,
    databaseSecret: { name: 'db-app' },
    databaseCaSecret: { name: 'db-ca' },
    oidc: { issuer: 'https://login.example.net', clientId: 'a', clientSecret: { name: 'b' }, allow: ['@example.net'] },
    tokenSecret: { name: 'api' },
    allowFrom: [{ podSelector: {} }],
    ingress: { host: 'desk.example.net', tlsSecretName: 'tls' },
  };
  const objects = (await render({ desk })).filter((each) => each?.metadata.name.endsWith('-desk'));
  assert.deepEqual(objects.map(({ kind }) => kind).sort(), ['Deployment', 'Ingress', 'NetworkPolicy', 'Service']);
  const { spec } = objects.find(({ kind }) => kind === 'Deployment').spec.template;
  for (const object of [...objects, { apiVersion: 'v1', kind: 'Pod', metadata: { name: 'desk' }, spec }])
    await eventually(() =>
      ns.apply({ ...object, metadata: { ...object.metadata, namespace: ns.name } }, '--dry-run=server'),
    );
});

test('the operator has no rights beyond its work', async () => {
  assert.ok(await can(OPERATOR, 'patch', 'deployments.apps', 'default'));
  const denied = [
    ...['get', 'list', 'watch', 'create'].map((verb) => [verb, 'secrets']),
    ['get', 'configmaps'],
    ['get', 'pods/log'],
    ['patch', 'pods'],
    ['patch', 'nodes'],
    ['create', 'pods/exec'],
    ['delete', 'speedtestservers.speedfleet.dev'],
  ] as [string, string][];
  for (const [verb, what] of denied) assert.equal(await can(OPERATOR, verb, what, NAMESPACE), false, `${verb} ${what}`);
  assert.equal(await can(OPERATOR, 'create', 'leases.coordination.k8s.io', 'default'), false);
});

test('the built-in view and edit roles cover servers, runs and schedules', async (t) => {
  const ns = await Namespace.create(t);
  for (const role of ['view', 'edit'])
    await ns.kubectl('create', 'rolebinding', role, `--clusterrole=${role}`, `--user=${role}`);
  await eventually(() => ns.apply(resource('theirs', { replicas: 0 }), '--as=edit'));
  await ns.kubectl('scale', 'speedtest/theirs', '--replicas=0', '--as=edit');
  assert.match(await ns.kubectl('get', 'speedtest', '--as=view'), /theirs/);
  await assert.rejects(ns.kubectl('delete', 'speedtest/theirs', '--as=view'), /Forbidden/);
  assert.equal(await can('edit', 'patch', 'speedtestservers/status.speedfleet.dev', ns.name), false);
  await ns.kubectl('delete', 'speedtest/theirs', '--as=edit');
  for (const kind of ['speedtestruns', 'speedtestschedules']) {
    const may = (user: string, verb: string, what = '') => can(user, verb, `${kind}${what}.speedfleet.dev`, ns.name);
    const rights = [may('edit', 'create'), may('view', 'list'), may('view', 'create'), may('edit', 'patch', '/status')];
    assert.deepEqual(await Promise.all(rights), [true, true, false, false], kind);
  }
});

test('an upgrade brings a new CRD and keeps stored resources whole', async (t) => {
  const [ns, release] = [await Namespace.create(t), await Release.borrow(t)];
  const chart = mkdtempSync(join(tmpdir(), 'speedfleet-chart-'));
  t.after(() => rmSync(chart, { recursive: true }));
  cpSync(CHART, chart, { recursive: true });
  const crd = parse(readFileSync(join(chart, 'files/crds/speedtestservers.yaml'), 'utf8'));
  crd.spec.versions[0].schema.openAPIV3Schema.properties.spec.properties.added = { type: 'string' };
  writeFileSync(join(chart, 'files/crds/speedtestservers.yaml'), stringify(crd, { version: '1.1' }));

  const tuned = parse(readFileSync('examples/tuned.yaml', 'utf8')).spec;
  await ns.apply(resource('stored', { ...tuned, replicas: 0 }));
  const before = await ns.reason('stored', 'ScaledToZero');
  const useNewField = () => ns.apply(resource('newer', { replicas: 0, added: 'yes' }), '--dry-run=server');
  await assert.rejects(useNewField(), /unknown field "spec.added"/);

  await release.upgrade({}, { chart });
  await eventually(useNewField);
  const after = await ns.get('speedtest/stored');
  assert.deepEqual([after.metadata.uid, after.spec], [before.metadata.uid, before.spec]);
  assert.deepEqual(after.status.conditions, before.status.conditions);
});
