import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { Webhook } from 'standardwebhooks';
import { Release } from '../../cluster/support/helm.ts';
import { eventually, localOnly, run, type Json } from '../../cluster/support/kubectl.ts';
import { Namespace } from '../../cluster/support/namespace.ts';
import { listenHttp } from '../../support/http.ts';
import { startPostgres } from '../../support/postgres.ts';

test("a test through three replicas is confirmed, and reaches the chart's desk and the resource's webhook", async (t) => {
  const outside = localOnly('SPEEDFLEET_TEST_CLIENT_ADDRESS');
  const database = await (await startPostgres(t, outside)).newDatabase();
  const [token, secret, heard] = [randomBytes(16).toString('hex'), randomBytes(32).toString('base64'), [] as Json[]];
  const receiver = await listenHttp(
    t,
    async (request, response) => {
      heard.push(new Webhook(secret).verify(await text(request), request.headers as never));
      response.end();
    },
    outside,
  );
  const [ns, release] = [await Namespace.create(t), await Release.borrow(t)];
  const stringData = { uri: database, token, secret };
  for (const each of [ns, release.ns])
    await each.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'results' }, stringData });
  t.after(() => release.ns.kubectl('delete', 'secret/results'));

  const named = { name: 'results' };
  const { status } = await ns.serve('shared', {
    replicas: 3,
    results: { databaseSecret: named, webhook: { url: receiver.url, secret: named } },
  });
  await release.upgrade({ desk: { enabled: true, databaseSecret: named, tokenSecret: named } });
  await release.ns.kubectl('rollout', 'status', 'deployment/speedfleet-desk', '--timeout=120s');
  const { share } = JSON.parse(
    await run('speedfleet', ['test', status.url, '--subscriber=C-4711', '--duration=4', '--streams=8', '--json']),
  );

  const [pod] = await release.ns.pods('app.kubernetes.io/component=desk');
  const ask = (path: string, headers = {}) => fetch(`http://${pod.status.podIP}:8080/api/${path}`, { headers });
  const signed = { authorization: `Bearer ${token}` };
  assert.equal((await ask('results')).status, 401);
  assert.partialDeepStrictEqual(await (await ask('results?q=c-4711', signed)).json(), {
    results: [{ id: share.id, confirmed: true }],
  });
  assert.partialDeepStrictEqual(await (await ask('report?by=server', signed)).json(), {
    rows: [{ group: 'shared', count: 1 }],
  });
  await eventually(async () =>
    assert.partialDeepStrictEqual(heard, [{ data: { id: share.id, subscriber: 'C-4711' } }]),
  );
});
