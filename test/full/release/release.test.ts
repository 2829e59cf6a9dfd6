/** The release that the runner built with scripts/release.sh, from a real registry. */
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parseAllDocuments } from 'yaml';
import { tempDir } from '../../support/temp.ts';
import { NAMESPACE, RELEASE } from '../../cluster/chart.ts';
import { OPERATOR_PODS, Release } from '../../cluster/support/helm.ts';
import { eventually, kubectl, localOnly, run, type Json } from '../../cluster/support/kubectl.ts';
import { Namespace } from '../../cluster/support/namespace.ts';

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));

test('a release', async (t) => {
  const [folder, port] = [localOnly('SPEEDFLEET_TEST_RELEASE'), localOnly('SPEEDFLEET_TEST_REGISTRY_PORT')];
  const env = { ...process.env, REGISTRY_HTTP_ADDR: `:${port}` };
  const registry = spawn('docker-registry', ['serve', join(folder, 'registry.yaml')], { env, stdio: 'ignore' });
  t.after(() => registry.kill());
  const accept = 'application/vnd.oci.image.index.v1+json, application/vnd.oci.image.manifest.v1+json';
  const ask = (path: string) => fetch(`http://localhost:${port}/v2/fleet/speedfleet/${path}`, { headers: { accept } });
  const read = async (path: string): Promise<Json> => (await ask(path)).json();
  const index = await eventually(() => read(`manifests/${version}`));

  async function assertMeasures(ns: Namespace): Promise<void> {
    const { status } = await ns.serve('demo');
    const [pod] = await ns.serverPods('demo');
    assert.equal(pod.spec.containers[0].image, `localhost:${port}/fleet/speedfleet:${version}`);
    const result = JSON.parse(
      await eventually(() => run('speedfleet', ['test', status.address, '--json', '--duration', '1'])),
    );
    assert.ok(result.download.bitsPerSecond > 0 && result.upload.bitsPerSecond > 0);
    assert.doesNotMatch(
      await ns.kubectl('logs', pod.metadata.name),
      /"level":[45]0/,
      'koffi loads, and nothing else warns',
    );
  }

  await t.test('has a checksum for each file', async () => {
    const checked = await run('sh', ['-c', 'cd "$0" && sha256sum --check SHA256SUMS', join(folder, 'files')]);
    assert.equal(checked, `install.yaml: OK\nspeedfleet-chart-${version}.tgz: OK\nspeedfleet-${version}.tgz: OK\n`);
  });

  await t.test('has an image for arm64, on that base and with that native module alone', async (t) => {
    assert.deepEqual(
      index.manifests.map(({ platform }: Json) => platform.architecture),
      ['amd64', 'arm64'],
    );
    const [dir, { layers }] = [tempDir(t), await read(`manifests/${index.manifests[1].digest}`)];
    for (const { digest } of layers) {
      writeFileSync(join(dir, 'layer'), await (await ask(`blobs/${digest}`)).bytes());
      await run('tar', ['-xf', join(dir, 'layer'), '-C', dir]);
    }
    assert.equal(readFileSync(join(dir, 'architecture'), 'utf8'), 'arm64\n');
    const modules = (await run('find', [dir, '-name', '*.node'])).trim().split('\n');
    const ELF_MACHINE = { at: 18, aarch64: 183 };
    assert.deepEqual(
      [...new Set(modules.map((path) => readFileSync(path).readUInt16LE(ELF_MACHINE.at)))],
      [ELF_MACHINE.aarch64],
    );
  });

  const release = await Release.borrow(t);
  const operatorIsGone = () => release.ns.kubectl('wait', 'pods', '-l', OPERATOR_PODS, '--for=delete');
  await release.helm('uninstall');

  await t.test('installs by Helm with no value set', async (t) => {
    t.after(() => release.helm('uninstall').then(operatorIsGone));
    const chart = `oci://localhost:${port}/fleet/charts/speedfleet`;
    await run('helm', ['install', RELEASE, chart, '--version', version, '-n', NAMESPACE, '--plain-http', '--wait']);
    await assertMeasures(await Namespace.create(t));
  });

  await t.test('installs by kubectl apply', async (t) => {
    const path = join(folder, 'files/install.yaml');
    const objects = parseAllDocuments(readFileSync(path, 'utf8')).map((document) => document.toJS());
    const items = objects.filter((each) => each && !['Namespace', 'CustomResourceDefinition'].includes(each.kind));
    t.after(() => run('kubectl', ['delete', '-f-'], JSON.stringify({ apiVersion: 'v1', kind: 'List', items })));
    await kubectl('apply', '-f', path);
    await assertMeasures(await Namespace.create(t));
  });
});
