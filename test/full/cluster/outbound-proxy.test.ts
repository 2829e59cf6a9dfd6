import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { test } from 'node:test';
import { listen } from '../../../runtime/listen.ts';
import { issueCertificate } from '../../support/certificate.ts';
import { relay } from '../../support/tcp.ts';
import { tempDir } from '../../support/temp.ts';
import { Release } from '../../cluster/support/helm.ts';
import { localOnly } from '../../cluster/support/kubectl.ts';
import { Namespace } from '../../cluster/support/namespace.ts';

test('the operator registers through a proxy, with a directory that a private authority vouches for', async (t) => {
  const [host, files] = [
    localOnly('SPEEDFLEET_TEST_CLIENT_ADDRESS'),
    issueCertificate(tempDir(t), 'DNS:directory.test'),
  ];
  const seen = new Set<string>();
  const directory = createSecureServer(
    { cert: readFileSync(files.cert), key: readFileSync(files.key) },
    ({ method }, response) => {
      seen.add(method!);
      response.end('{"ttlSeconds":3600}');
    },
  );
  const port = await listen(directory, { host, port: 0, flag: 'test' });
  // The cluster cannot resolve the directory's name, so only the proxy leads there.
  const proxy = createServer().on('connect', ({ url, headers }, socket) => {
    seen.add(`${url} ${atob(headers['proxy-authorization']!.slice(6))}`);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    relay(socket, { host, port });
  });
  const proxyPort = await listen(proxy, { host, port: 0, flag: 'test' });
  t.after(() => void [directory.close(), proxy.close()]);

  const release = await Release.borrow(t);
  await release.ns.kubectl('create', 'configmap', 'authority', `--from-file=ca.crt=${files.cert}`);
  t.after(() => release.ns.kubectl('delete', 'configmap/authority'));
  await release.upgrade({
    directories: { partner: { url: 'https://directory.test' } },
    operator: {
      env: [
        { name: 'HTTPS_PROXY', value: `ann:secret@${host}:${proxyPort}` },
        { name: 'NODE_EXTRA_CA_CERTS', value: '/etc/authority/ca.crt' },
      ],
      volumes: [{ name: 'authority', configMap: { name: 'authority' } }],
      volumeMounts: [{ name: 'authority', mountPath: '/etc/authority' }],
    },
  });
  const ns = await Namespace.create(t);
  await ns.serve('demo', { registration: { public: true, directory: 'partner' } });
  await ns.reason('demo', 'Registered', 'Registered');
  await ns.kubectl('delete', 'speedtest/demo');
  assert.deepEqual([...seen], ['directory.test:443 ann:secret', 'PUT', 'DELETE']);
});
