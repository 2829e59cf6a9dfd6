import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { parse } from 'yaml';
import { buildDeployment } from '../../../../operator/servers/builders/deployment.ts';
import { resolveSettings } from '../../../../server/settings/resolve.ts';
import { DEFAULTS, serverWith } from '../../fixture.ts';

const { spec: sample } = parse(readFileSync('test/cluster/stored/v1alpha1-results-webhook.yaml', 'utf8'));

function podOf(spec?: object) {
  const { containers, volumes } = buildDeployment(serverWith(spec), DEFAULTS).spec!.template.spec!;
  const { env = [], args, volumeMounts } = containers[0]!;
  const environment = Object.fromEntries(env.map(({ name, value }) => [name, value]));
  return { env, environment, args, volumeMounts, volumes };
}

test('the server reads what to record and the webhook from variables, and gets no new flag', () => {
  const { env, environment, args } = podOf(sample);
  const withoutFiles = Object.fromEntries(Object.entries(environment).filter(([name]) => !name.endsWith('_FILE')));
  assert.partialDeepStrictEqual(
    resolveSettings({ flags: {}, environment: withoutFiles, workingDirectory: '/' }).settings,
    {
      results_record: ['iperf3', 'ndt7', 'files'],
      results_webhook_url: sample.results.webhook.url,
    },
  );
  assert.partialDeepStrictEqual(env, [
    { name: 'SPEEDFLEET_RESULTS_WEBHOOK_SECRET', valueFrom: { secretKeyRef: { name: 'webhook', key: 'secret' } } },
  ]);
  assert.deepEqual(args, podOf().args);
});

test("a webhook's URL cannot make the kubelet put a Secret into it", () => {
  const webhook = { url: 'https://example.net/$(SPEEDFLEET_RESULTS_DATABASE)', secret: { name: 'webhook' } };
  const { environment } = podOf({ results: { ...sample.results, webhook } });
  assert.equal(environment.SPEEDFLEET_RESULTS_WEBHOOK_URL, 'https://example.net/$$(SPEEDFLEET_RESULTS_DATABASE)');
});

test("results belong to the resource's UID, and a server that stores none has no owner", () => {
  assert.equal(podOf({ results: { databaseSecret: { name: 'db' } } }).environment.SPEEDFLEET_RESULTS_OWNER, 'uid-1');
  assert.equal(podOf().environment.SPEEDFLEET_RESULTS_OWNER, undefined);
});

test("the database's authority is mounted without its private key, and turns verification on", () => {
  const { environment, volumes, volumeMounts } = podOf(sample);
  assert.deepEqual(volumes!.slice(0, 1), [
    { name: 'database-ca', secret: { secretName: 'db-ca', items: [{ key: 'ca.crt', path: 'ca.crt' }] } },
  ]);
  assert.equal(environment.PGSSLROOTCERT, `${volumeMounts![0]!.mountPath}/ca.crt`);
  assert.equal(environment.PGSSLMODE, 'verify-full');
  assert.doesNotMatch(JSON.stringify(podOf({ results: { databaseSecret: { name: 'db' } } })), /PGSSL|database-ca/);
});

test("the Secrets are mounted, one key each, unless a variable of the resource's own takes their place", () => {
  const { environment, volumes, volumeMounts } = podOf(sample);
  const sourceOf = (path: string) => {
    const { name, mountPath } = volumeMounts!.find(({ mountPath }) => path.startsWith(`${mountPath}/`))!;
    const { secretName, items } = volumes!.find((volume) => volume.name === name)!.secret!;
    assert.deepEqual(
      items!.map((item) => `${mountPath}/${item.path}`),
      [path],
    );
    return { name: secretName, key: items![0]!.key };
  };
  const { databaseSecret, webhook } = serverWith(sample).spec.results!;
  assert.deepEqual(sourceOf(environment.SPEEDFLEET_RESULTS_DATABASE_FILE), databaseSecret);
  assert.deepEqual(sourceOf(environment.SPEEDFLEET_RESULTS_WEBHOOK_SECRET_FILE), webhook!.secret);

  const own = podOf({ ...sample, pod: { env: [{ name: 'SPEEDFLEET_RESULTS_DATABASE', value: '/data/own.db' }] } });
  assert.equal(own.environment.SPEEDFLEET_RESULTS_DATABASE_FILE, undefined);
});

test("the server reads the page's links and languages from variables, and gets no new flag", () => {
  const { spec } = parse(readFileSync('test/cluster/stored/v1alpha1-page.yaml', 'utf8'));
  const { environment, args, volumes, volumeMounts } = podOf(spec);
  assert.partialDeepStrictEqual(resolveSettings({ flags: {}, environment, workingDirectory: '/' }).settings, {
    page_support_url: spec.page.supportUrl,
    page_directory_url: spec.page.directoryUrl,
    page_commands: false,
    page_language_path: volumeMounts![0]!.mountPath,
  });
  assert.deepEqual(volumes![0], { name: volumeMounts![0]!.name, configMap: { name: 'languages' } });
  assert.deepEqual(args, podOf().args);
});
