import assert from 'node:assert/strict';
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse, parseAllDocuments } from 'yaml';
import { runSpecSchema } from '../../operator/runs/schema/spec.ts';
import { scheduleSpecSchema } from '../../operator/schedules/schema.ts';
import { specSchema } from '../../operator/servers/schema/spec.ts';
import { eventually, kubectl } from '../cluster/support/kubectl.ts';
import { Namespace, resource } from '../cluster/support/namespace.ts';
import { crdFolder } from '../tools/published-schema.ts';
import { startControlPlane } from './support/control-plane.ts';

await (await startControlPlane()).start('operator');

for (const path of globSync('test/cluster/stored/*.yaml')) {
  test(`${path} is accepted whole, by the API server and by the operator`, async (t) => {
    const ns = await Namespace.create(t);
    const { metadata, spec } = parse(readFileSync(path, 'utf8'));
    await ns.kubectl('apply', '-f', path);
    const stored = await ns.reason(metadata.name, 'ScaledToZero');
    assert.partialDeepStrictEqual(stored.spec, spec);
    assert.partialDeepStrictEqual(specSchema.parse(stored.spec), spec);
  });
}

for (const path of globSync('test/cluster/stored/runs/*.yaml')) {
  test(`${path} is accepted whole, with its statuses`, async (t) => {
    const ns = await Namespace.create(t);
    for (const { status, ...sample } of parseAllDocuments(readFileSync(path, 'utf8')).map((each) => each.toJS())) {
      const what = `${sample.kind}/${sample.metadata.name}`;
      await ns.apply(sample);
      const stored = await ns.has(what, { spec: sample.spec, status: { observedGeneration: 1 } });
      const schema = sample.kind === 'SpeedTestRun' ? runSpecSchema : scheduleSpecSchema;
      assert.partialDeepStrictEqual(schema.parse(stored.spec), sample.spec);
      if (!status) continue;
      await ns.patch(what, { status }, '--subresource=status');
      assert.partialDeepStrictEqual((await ns.get(what)).status, status);
    }
  });
}

test('a stored route opens whole, its hand edits are undone, and it goes with its field', async (t) => {
  const crds = crdFolder('gateway.networking.k8s.io');
  for (const plural of ['httproutes', 'gateways'])
    await kubectl('apply', '--server-side', '-f', join(crds, `gateway.networking.k8s.io_${plural}.yaml`));
  const ns = await Namespace.create(t);
  const stored = parse(readFileSync('test/cluster/stored/gateway-api/v1alpha1-http-route.yaml', 'utf8'));
  await ns.apply(stored);
  assert.partialDeepStrictEqual(specSchema.parse((await ns.reason('stored', 'ScaledToZero')).spec), stored.spec);
  const { spec } = await ns.has('httproute/stored', { spec: { rules: [{ timeouts: { request: '90s' } }] } });
  await ns.patch('httproute/stored', [{ op: 'add', path: '/spec/rules/0/matches/0/method', value: 'GET' }]);
  await eventually(async () => assert.deepEqual((await ns.get('httproute/stored')).spec, spec));
  await ns.apply(resource('stored', { replicas: 0 }));
  await ns.gone('httproute/stored');
});
