import assert from 'node:assert/strict';
import { test } from 'node:test';
import { query, startPostgres } from '../../support/postgres.ts';
import { store } from '../../support/submit.ts';
import { localOnly, run } from '../../cluster/support/kubectl.ts';
import { Namespace } from '../../cluster/support/namespace.ts';

test('a result that one of three replicas stored in PostgreSQL opens through each, in the look of the resource', async (t) => {
  const database = await (await startPostgres(t, localOnly('SPEEDFLEET_TEST_CLIENT_ADDRESS'))).newDatabase();
  const ns = await Namespace.create(t);
  await ns.kubectl('create', 'secret', 'generic', 'db-app', `--from-literal=uri=${database}`);
  await ns.kubectl('create', 'configmap', 'brand', '--from-literal=logo.svg=<svg xmlns="http://www.w3.org/2000/svg"/>');
  // The kubelet would put the database's URL in its place.
  const title = 'Fast $(SPEEDFLEET_RESULTS_DATABASE)';
  const page = { title, logoConfigMap: { name: 'brand', key: 'logo.svg' }, frameAncestors: ['https://*.isp.example'] };
  const { status } = await ns.serve('shared', { replicas: 3, results: { databaseSecret: { name: 'db-app' } }, page });

  const urls = (await ns.serverPods('shared')).map((pod) => `http://${pod.status.podIP}:8080`);
  assert.equal(urls.length, 3);
  for (const { id } of await Promise.all(urls.map((url) => store(url)))) {
    for (const url of urls)
      assert.partialDeepStrictEqual(await (await fetch(`${url}/results/${id}.json`)).json(), { id, server: 'shared' });
  }
  assert.deepEqual(await query(database, 'select format from speedfleet_format'), [{ format: 1 }]);

  const [, link] = /^Link +(\S+)$/m.exec(
    await run('speedfleet', ['test', status.url, '--reference=TICKET-7', '--duration=0.5']),
  )!;
  const response = await fetch(link!);
  assert.match(response.headers.get('content-security-policy')!, /frame-ancestors https:\/\/\*\.isp\.example$/);
  assert.ok((await response.text()).includes(`${title}</title>`));
  assert.equal((await fetch(`${link}.png`)).headers.get('content-type'), 'image/png');
  assert.match(
    await ns.kubectl('exec', 'deployment/shared', '--', 'node', 'dist/cli/main.js', 'results', 'list'),
    /10\.200\.0\.0\/24 +TICKET-7/,
  );
});
