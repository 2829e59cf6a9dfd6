import assert from 'node:assert/strict';
import { test } from 'node:test';
import { waitFor } from '../support/wait.ts';
import { isList, isWatch, isWork, isWrite, type Match } from '../cluster/support/api-proxy.ts';
import { applyIdle, settled } from '../cluster/support/idle-servers.ts';
import { eventually } from '../cluster/support/kubectl.ts';
import { Namespace, resource } from '../cluster/support/namespace.ts';
import { WATCHED_KINDS } from '../cluster/support/own-operator.ts';
import { startControlPlane } from './support/control-plane.ts';

const { proxy, start } = await startControlPlane();

test('an operator with nothing in its way', async (t) => {
  const ns = await Namespace.create(t);
  let operator = await start('first', ['--namespace', ns.name]);
  const names = ['one', 'two', 'three'];

  /** A reconcile goes on after its status shows: the Event is its last write. */
  async function reported(name: string): Promise<void> {
    await settled(ns, name);
    await eventually(async () => assert.ok((await ns.events(name)).some(({ reason }) => reason === 'ScaledToZero')));
  }

  await t.test('writes by server-side apply, over kept connections', async () => {
    const since = proxy.record();
    await applyIdle(ns, names);
    for (const name of names) await reported(name);
    const writes = since((request) => isWork(request) && request.resource !== 'events');
    assert.ok(writes.length >= 3 * names.length);
    for (const { verb, contentType, query } of writes)
      assert.deepEqual(
        [verb, contentType, query.get('fieldManager')],
        ['patch', 'application/apply-patch+yaml', 'speedfleet'],
      );
    const calls = since((request) => !isWatch(request));
    const connections = new Set(calls.map(({ connection }) => connection));
    assert.ok(connections.size <= names.length + 1, `${connections.size} connections for ${calls.length} calls`);
    await eventually(async () => assert.ok((await operator.metric('passes_total', { result: 'ok' })) >= names.length));
    assert.equal(await operator.metric('passes_total', { result: 'error' }), 0);
  });

  await t.test(
    'writes only its Lease after a restart and at rest, while quiet watches stay open for their bookmarks',
    async () => {
      const since = proxy.record();
      const renewals = () => since(isWrite).filter(({ resource }) => resource === 'leases').length;
      await waitFor('two renewals', () => renewals() >= 2);
      operator.child.kill('SIGTERM');
      await operator.exit;
      const lift = proxy.inject(isList, { kind: 'pages', size: 2 });
      operator = await start('second', ['--namespace', ns.name]);
      lift();
      const pages = since((request) => isList(request) && request.resource === 'speedtestservers');
      assert.deepEqual(
        pages.map(({ query }) => [query.has('limit'), query.has('continue')]),
        [
          [true, false],
          [true, true],
        ],
      );

      // Readiness does not wait for the kinds that a cluster may lack.
      await eventually(async () => assert.equal(await operator.metric('watch_up'), WATCHED_KINDS.length));
      const later = proxy.record();
      // Not ours, so the watch hears of its version only by a bookmark. A kind in which nothing changes gets none.
      await ns.kubectl('create', 'service', 'clusterip', 'stranger', '--tcp=80');
      // The API server sends it after a minute.
      const isBookmarked: Match = ({ resource, hasBookmark }) => resource === 'services' && hasBookmark === true;
      await waitFor('a bookmark', () => since(isBookmarked).length > 0, 120_000);
      assert.deepEqual(later(isWatch), []);
      proxy.end(isWatch);
      const resumed = await waitFor('a watch to resume', () =>
        later(isWatch).find(({ resource }) => resource === 'services'),
      );
      const { resourceVersion } = (await ns.get('service/stranger')).metadata;
      const position = Number(resumed.query.get('resourceVersion'));
      assert.ok(position >= Number(resourceVersion), `it resumed at ${position}, before ${resourceVersion}`);
      assert.match(resumed.query.get('resourceVersion')!, /^[1-9]\d*$/);
      assert.equal(resumed.query.get('allowWatchBookmarks'), 'true');
      assert.ok(Number(resumed.query.get('timeoutSeconds')) > 0);
      const before = renewals();
      await waitFor('two more renewals', () => renewals() >= before + 2);

      assert.deepEqual(since(isWork), []);
      assert.deepEqual(later(isList), []);
      assert.deepEqual(
        operator.logs.filter(({ level, msg }) => level > 30 || /watch/.test(msg)),
        [],
      );
      assert.equal(
        await operator.metric('passes_total'),
        names.length,
        'each page was taken in, and nothing ran twice',
      );
      assert.equal(await operator.metric('queue_depth'), 0);
      assert.equal(await operator.metric('watch_up'), WATCHED_KINDS.length);
      const open = proxy.openConnections(operator.who);
      assert.ok(open <= WATCHED_KINDS.length + 2, `${open} connections are open`);
    },
  );

  await t.test('takes no other spelling of a quantity for drift', async () => {
    const pod = { resources: { requests: { cpu: '0.5', memory: '0.25Gi' } } };
    await ns.apply(resource('spelt', { replicas: 0, service: { type: 'ClusterIP' }, pod }));
    await reported('spelt');
    const [since, passes] = [proxy.record(), await operator.metric('passes_total')];
    await ns.kubectl('annotate', 'deployment/spelt', 'example.com/note=1');
    await eventually(async () => assert.ok((await operator.metric('passes_total')) > passes));
    assert.deepEqual(since(isWork), []);
    await ns.kubectl('delete', 'speedtest/spelt');
  });
});
