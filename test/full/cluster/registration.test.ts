import assert from 'node:assert/strict';
import { test } from 'node:test';
import { listenHttp } from '../../support/http.ts';
import { chartDirectory } from '../../cluster/support/directory.ts';
import { OPERATOR_PODS } from '../../cluster/support/helm.ts';
import { eventually, kubectl, localOnly, run } from '../../cluster/support/kubectl.ts';
import { conditionOf, Namespace, resource } from '../../cluster/support/namespace.ts';

const CODES = ['first-code-8f3a', 'second-code-77c1'];
const listed = (displayName: string, more: object = {}) => ({ registration: { public: true, displayName, ...more } });

test('registration', { timeout: 600_000 }, async (t) => {
  // Somebody else's directories, some of them broken.
  const foreign = await listenHttp(
    t,
    ({ url }, response) =>
      url!.startsWith('/slow') || response.end(url!.startsWith('/huge') ? Buffer.alloc(50 << 20) : `<p>${url}`),
    localOnly('SPEEDFLEET_TEST_CLIENT_ADDRESS'),
  );
  const templateCalls = () =>
    foreign.requests
      .filter(({ url }) => url!.startsWith('/set?'))
      .map(({ url }) => Object.fromEntries(new URL(url!, foreign.url).searchParams));
  const own = new Namespace('speedfleet');
  await own.apply({
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name: 'codes' },
    stringData: { token: CODES.join(':') },
  });
  t.after(() => own.kubectl('delete', 'secret/codes'));
  const secretName = 'codes';
  const directory = await chartDirectory(t, {
    directory: { recheckSeconds: 10 },
    directories: {
      vendor: { url: `${foreign.url}/set?h={host}&p={port}&e={expireDate}&a={code1}&b={code2}`, secretName },
      hostless: { url: `${foreign.url}/hostless?p={port}` },
      slow: { url: `${foreign.url}/slow`, secretName },
      huge: { url: `${foreign.url}/huge`, secretName },
      brief: {
        url: 'http://speedfleet-directory.speedfleet.svc.cluster.local',
        secretName: 'speedfleet-directory',
        ttlSeconds: 10,
      },
    },
  });
  const ns = await Namespace.create(t);
  const registered = (name: string, reason = 'Registered', within = ns) => within.reason(name, reason, 'Registered');

  await t.test('apply, see it listed, test it by way of the directory, delete it, see it gone', async () => {
    const { status } = await ns.serve(
      'one',
      listed('Frankfurt <1>', { location: { city: 'Frankfurt', country: 'DE' } }),
    );
    await registered('one');
    await directory.lists('Frankfurt <1>', { host: status.address, ports: status.ports, location: { country: 'DE' } });
    const result = JSON.parse(
      await run('speedfleet', ['test', '--directory', directory.url, '--json', '--duration=0.3']),
    );
    assert.deepEqual([result.server.host, result.download.bitsPerSecond > 0], [status.address, true]);
    assert.doesNotMatch(await ns.kubectl('logs', 'deployment/one'), /"msg":"(cannot )?register/);

    await ns.kubectl('delete', 'speedtest/one');
    assert.deepEqual(await directory.list(), []);
  });

  await t.test('it is renewed, follows its name and port, and goes when private or scaled to zero', async () => {
    await ns.serve('two', listed('Two', { directory: 'brief' }));
    const { expiresAt } = (await registered('two')).status.registration;
    await eventually(async () => assert.ok(Date.now() > Date.parse(expiresAt) + 1000));
    assert.partialDeepStrictEqual(await directory.list(), [{ name: 'Two' }]);

    await ns.patch('speedtest/two', {
      spec: { ...listed('Deux', { directory: 'default' }), protocols: { mmg: { port: 5000 } } },
    });
    await directory.lists('Deux', { ports: { mmg: 5000 } });
    assert.equal((await directory.list()).length, 1);

    await ns.patch('speedtest/two', { spec: { registration: { public: false } } });
    await directory.lacks('Deux', 15_000);
    await eventually(async () => {
      const server = await ns.get('speedtest/two');
      assert.deepEqual(
        [server.metadata.finalizers, server.status.registration, conditionOf(server, 'Registered')],
        [undefined, undefined, undefined],
      );
    });

    await ns.patch('speedtest/two', { spec: { registration: { public: true } } });
    await directory.lists('Deux');
    await ns.kubectl('scale', 'speedtest/two', '--replicas=0');
    await directory.lacks('Deux', 15_000);
    await registered('two', 'WaitingForServer');
  });

  await t.test(
    'a broken or unusable directory is explained, and blocks neither Ready nor another resource',
    async () => {
      await ns.serve('slow', listed('Slow', { directory: 'slow' }));
      await ns.serve('three', listed('Three'));
      await registered('three');
      const cases = [
        ['huge', 'BadAnswer', /not a Speedfleet directory/],
        ['hostless', 'UnusableTemplate', /no \{host\}/],
        ['nowhere', 'UnknownDirectory', /It has: .*default/],
      ] as const;
      for (const [name, reason, message] of cases) {
        await ns.patch('speedtest/three', { spec: { registration: { directory: name } } });
        const server = await registered('three', reason);
        assert.match(conditionOf(server, 'Registered').message, message);
        assert.equal(conditionOf(server, 'Ready').status, 'True');
        await eventually(async () =>
          assert.partialDeepStrictEqual(await ns.events('three'), [{ reason, type: 'Warning' }]),
        );
      }
      assert.equal(conditionOf(await registered('slow', 'DirectoryUnreachable'), 'Ready').status, 'True');
      assert.ok(!foreign.requests.some(({ url }) => url!.startsWith('/hostless')));
      await ns.kubectl('delete', 'speedtest/slow', 'speedtest/three', '--wait=false');
    },
  );

  await t.test(
    'a template follows the address, survives a restart without a call, and goes when the server stays unready',
    async () => {
      await ns.apply(
        resource('four', {
          ...listed('Four', { directory: 'vendor' }),
          service: { loadBalancerClass: 'test.example/none', healthCheckLag: '0s' },
        }),
      );
      await ns.reason('four', 'LoadBalancerPending');
      assert.deepEqual(templateCalls(), []);
      const assign = (ingress: object[]) =>
        ns.patch('service/four', { status: { loadBalancer: { ingress } } }, '--subresource=status');
      const history = () => templateCalls().map(({ h, e }) => `${Date.parse(e!) > Date.now() ? '+' : '-'}${h}`);
      for (const ip of ['203.0.113.1', '203.0.113.2']) {
        await assign([{ ip }]);
        await ns.has('speedtest/four', {
          status: { registration: { host: ip }, conditions: [{ type: 'Registered', status: 'True' }] },
        });
      }
      assert.partialDeepStrictEqual(templateCalls()[0], { p: '49986', a: CODES[0], b: CODES[1] });

      const token = Buffer.from((await own.get('secret/speedfleet-directory')).data.token, 'base64')
        .toString()
        .trim();
      const said = [
        await own.kubectl('logs', '-l', `app.kubernetes.io/instance=speedfleet`, '--tail=-1'),
        await ns.kubectl('get', 'speedtest,events', '-o', 'json'),
      ];
      for (const pod of await own.pods(OPERATOR_PODS))
        said.push(await (await fetch(`http://${pod.status.podIP}:9986/metrics`)).text());
      assert.match(said[0]!, /cannot register/);
      for (const secret of [...CODES, token]) assert.ok(!said.join().includes(secret));

      await own.kubectl('delete', 'pod', '-l', OPERATOR_PODS);
      await directory.release.leader();
      await ns.patch('speedtest/four', { spec: { service: { labels: { seen: 'yes' } } } });
      await registered('four');
      await assign([]);
      await ns.reason('four', 'LoadBalancerPending');
      assert.deepEqual(history(), ['+203.0.113.1', '-203.0.113.1', '+203.0.113.2']);
      await registered('four', 'WaitingForServer');
      await eventually(() => assert.deepEqual(history().slice(3), ['-203.0.113.2']));
      await ns.kubectl('delete', 'speedtest/four');
    },
  );

  await t.test(
    'with the directory down, a server gets ready, is tested and is deleted, and so is a namespace',
    async (t) => {
      const doomed = await Namespace.create(t);
      // Kubernetes looks at a terminating namespace again only after half of its pods' grace period.
      await doomed.serve('six', { ...listed('Six'), limits: { drainTimeout: '5s' } });
      await registered('six', 'Registered', doomed);
      await directory.stop();
      const { status } = await ns.serve('five', listed('Five'));
      await registered('five', 'DirectoryUnreachable');
      await assert.rejects(run('speedfleet', ['test', '--directory', directory.url]), /speedfleet: .*directory/);
      await run('speedfleet', ['test', status.address, '--duration=0.2']);

      await directory.start();
      await directory.lists('Six');
      await directory.lists('Five');
      await registered('five');

      await directory.stop();
      const startMs = performance.now();
      await kubectl('delete', 'namespace', doomed.name, '--wait=false');
      await ns.kubectl('delete', 'speedtest/five', '--timeout=45s');
      t.diagnostic(`deleted after ${((performance.now() - startMs) / 1000).toFixed(1)} s`);
      await ns.gone(`namespace/${doomed.name}`);
      await directory.start();
      for (const name of ['Five', 'Six']) await directory.lacks(name);
    },
  );
});
