import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { launchBrowser, runPage } from '../../clients/support/browser.ts';
import { tempDir } from '../../support/temp.ts';
import { eventually, run } from '../../cluster/support/kubectl.ts';
import { Namespace } from '../../cluster/support/namespace.ts';

test('with two replicas, iperf3 and the page work through the load balancer', async (t) => {
  const ns = await Namespace.create(t);
  const dir = tempDir(t);
  const [cert, key] = [join(dir, 'tls.crt'), join(dir, 'tls.key')];
  await run('openssl', [
    'req',
    '-x509',
    '-newkey',
    'rsa:2048',
    '-nodes',
    '-subj',
    '/CN=speed.test',
    '-out',
    cert,
    '-keyout',
    key,
  ]);
  await ns.kubectl('create', 'secret', 'tls', 'demo-tls', '--cert', cert, '--key', key);
  const protocols = { http: { port: 80, tlsSecretName: 'demo-tls' }, iperf3: { port: 5202, udp: true } };
  const { address, ports } = (await ns.serve('demo', { replicas: 2, protocols })).status;
  assert.deepEqual(ports, { mmg: 49986, http: 80, iperf3: 5202 });
  const info = await eventually(async () =>
    (await fetch(`http://${address}/api/info`, { signal: AbortSignal.timeout(2000) })).json(),
  );
  assert.partialDeepStrictEqual(info, { ports: { iperf3: 5202 } });

  // Five connections all reach one pod only once in 16 tries.
  for (const flags of ['-P 4', '-P 4 -R', '-P 4 --bidir']) {
    const { end } = JSON.parse(
      await run('iperf3', ['-c', address, '-p', '5202', '-t', '1', '-J', ...flags.split(' ')]),
    );
    assert.ok(end.sum_received.bytes > 0 && end.streams.length >= 4, flags);
  }

  const page = await runPage(await launchBrowser(t, [address]), `http://${address}/`, { durationSeconds: 2 });
  assert.equal(page.error, undefined);
  assert.ok(page.download!.bitsPerSecond > 0 && page.upload!.bitsPerSecond > 0);
  const secure = [
    '--silent',
    '--cacert',
    cert,
    '--resolve',
    `speed.test:80:${address}`,
    '--write-out',
    '%{http_version} %{http_code}',
  ];
  assert.equal(await run('curl', [...secure, 'https://speed.test:80/api/ping']), '2 200');

  // A UDP stream must reach the pod that has its test, so it needs a lone pod.
  await ns.serve('demo', { replicas: 1, protocols });
  await eventually(async () => assert.equal((await ns.get('pods')).items.length, 1));
  for (const flags of ['-u', '-u -R']) {
    const { end } = JSON.parse(
      await run('iperf3', ['-c', address, '-p', '5202', '-t', '1', '-J', ...flags.split(' ')]),
    );
    assert.ok(end.sum.packets > end.sum.lost_packets, flags);
  }
});
