import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { WebSocket } from 'ws';
import { parseAllDocuments } from 'yaml';
import { launchBrowser, runPage } from '../../clients/support/browser.ts';
import { call } from '../../directory/calls.ts';
import { spawnDirectory } from '../../support/directory.ts';
import { freePort } from '../../support/tcp.ts';
import { tempDir } from '../../support/temp.ts';
import { eventually, kubectl, localOnly, run, type Json } from '../../cluster/support/kubectl.ts';
import { Namespace, resource } from '../../cluster/support/namespace.ts';
import { proxyIngress, proxyRoute } from '../../cluster/support/object-proxy.ts';
import { ownOperators } from '../../cluster/support/own-operator.ts';

/** The one name that every resolver here knows. */
const HOST = 'localhost';
const UPLOAD_BYTES = 8 << 20;

const example = (name: string): Json[] =>
  parseAllDocuments(readFileSync(`examples/${name}.yaml`, 'utf8').replaceAll('speed.example.net', HOST)).map((each) =>
    each.toJS(),
  );

test('a server at a name', { timeout: 600_000 }, async (t) => {
  const crds = ['httproutes', 'gateways'].map(
    (plural) =>
      `--filename=${join(localOnly('SPEEDFLEET_TEST_GATEWAY_CRDS'), `gateway.networking.k8s.io_${plural}.yaml`)}`,
  );
  const ns = await Namespace.create(t);
  const dir = tempDir(t, { upload: Buffer.alloc(UPLOAD_BYTES) });
  const [cert, key] = [join(dir, 'crt'), join(dir, 'key')];
  const subject = `-subj /CN=${HOST} -addext subjectAltName=DNS:${HOST}`;
  await run('openssl', `req -x509 -newkey rsa:2048 -nodes ${subject} -out ${cert} -keyout ${key}`.split(' '));
  await ns.kubectl('create', 'secret', 'tls', 'speed-tls', '--cert', cert, '--key', key);
  const directory = await spawnDirectory(t, [], { env: { NODE_EXTRA_CA_CERTS: cert } });
  const { proxy, start } = await ownOperators(t);
  const flags = [
    `--namespace=${ns.name}`,
    `--directory=default=${directory.url}`,
    `--directory-token-file=default=${directory.tokenFile}`,
  ];
  let operator = await start('first', flags);

  const [[{ spec: byIngress }], [{ spec: byRoute }, gateway]] = [example('ingress'), example('http-route')];
  const [ingressPort, gatewayPort] = [await freePort(), await freePort()];
  byIngress.ingress.port = ingressPort;
  gateway.spec.listeners[1].port = gatewayPort;
  const apply = (spec: object) =>
    ns.apply(resource('speed', { ...spec, limits: { drainDelay: '0s' }, registration: { public: true } }));
  const curl = (...args: string[]) =>
    run('curl', ['-sS', '--noproxy', '*', '--cacert', cert, '-o', join(dir, 'reply'), ...args]);
  const upload = (url: string) =>
    curl('-w', '%{http_code}', '--data-binary', `@${join(dir, 'upload')}`, `${url}backend/empty.php`);
  const listed = (url: string) =>
    eventually(async () =>
      assert.deepEqual(
        (await directory.list()).map((entry) => entry.url),
        [url],
      ),
    );

  await t.test('an Ingress carries the page, large uploads and ndt7, and the directory lists its URL', async (t) => {
    const url = `https://${HOST}:${ingressPort}/`;
    await apply(byIngress);
    await ns.has('speedtest/speed', { status: { url } });
    await proxyIngress(t, ns, 'speed', ingressPort);
    await ns.reason('speed', 'Serving');
    await listed(url);
    const [entry] = await directory.list();
    assert.deepEqual([entry!.host, entry!.ports], [HOST, { http: ingressPort }]);
    assert.equal(await upload(url), '200');

    const { results } = await (await fetch(`${directory.url}/v2/nearest/ndt/ndt7`)).json();
    const socket = new WebSocket(results[0].urls['wss:///ndt/v7/download'], 'net.measurementlab.ndt.v7', {
      ca: readFileSync(cert),
    });
    await once(socket, 'message');
    socket.terminate();

    const browser = await (await launchBrowser(t)).newContext({ ignoreHTTPSErrors: true });
    const result: Json = await runPage(browser, url, { durationSeconds: 2 });
    assert.equal(result.error, undefined);
    assert.ok(result.download.bytes > 0 && result.upload.bytes > 0, JSON.stringify(result));

    const wary = await spawnDirectory(t);
    const { status, body } = await call(wary, 'PUT', 'a', entry);
    assert.equal(status, 422);
    assert.match(String(body.error), /self-signed certificate/);
  });

  await t.test('hand edits to the Ingress are undone, and a deleted one comes back', async () => {
    const { spec } = await ns.get('ingress/speed');
    await ns.patch('ingress/speed', { spec: { defaultBackend: { service: { name: 'other', port: { number: 80 } } } } });
    await eventually(async () => assert.deepEqual((await ns.get('ingress/speed')).spec, spec));
    await ns.kubectl('delete', 'ingress/speed');
    await ns.has('ingress/speed', { spec });
  });

  await t.test('without rights or CRDs only that resource stalls, and it recovers when they arrive', async () => {
    operator.child.kill('SIGTERM');
    await operator.exit;
    await apply(byRoute);
    await ns.apply(resource('named', { replicas: 0, ingress: { host: 'named.example.net' } }));
    await ns.apply(resource('plain', { replicas: 0 }));
    const allow = proxy.inject((request) => request.resource === 'ingresses', { kind: 'status', code: 403 });
    operator = await start('second', flags);
    assert.match(JSON.stringify((await ns.reason('named', 'Forbidden', 'Stalled')).status), /rbac\.ingresses/);
    await ns.reason('speed', 'GatewayApiMissing', 'Stalled');
    await ns.reason('plain', 'ScaledToZero');
    await operator.ready();

    allow();
    t.after(() => kubectl('delete', '--ignore-not-found', ...crds));
    await kubectl('apply', '--server-side', ...crds);
    await ns.reason('named', 'ScaledToZero');
    await ns.reason('speed', 'Serving');
    // Its field went while no operator ran.
    await ns.gone('ingress/speed');
  });

  await t.test("an HTTPRoute's URL follows its Gateway, and carries traffic", async (t) => {
    const url = `https://${HOST}:${gatewayPort}/`;
    assert.equal((await ns.reason('speed', 'Pending', 'Routed')).status.url, `https://${HOST}/`);
    await ns.apply(gateway);
    await proxyRoute(t, ns, 'speed');
    await ns.has('speedtest/speed', { status: { url } });
    await listed(url);
    assert.equal(await curl('-w', '%{size_download}', `${url}api/download?bytes=${UPLOAD_BYTES}`), `${UPLOAD_BYTES}`);
    assert.equal(await upload(url), '413', "without the Ingress's annotations, nginx has its body limit");
  });

  await t.test("the Gateway's answer shows in the status", async () => {
    const { metadata, spec } = await ns.get('httproute/speed');
    const answer = (status: string, reason: string) => {
      const condition = { type: 'Accepted', status, reason, message: '', observedGeneration: metadata.generation };
      const conditions = [{ ...condition, lastTransitionTime: metadata.creationTimestamp }];
      const parents = [{ parentRef: spec.parentRefs[0], controllerName: 'example.net/test', conditions }];
      return ns.patch('httproute/speed', { status: { parents } }, '--subresource=status');
    };
    await answer('False', 'NotAllowedByListeners');
    const { status } = await ns.reason('speed', 'RouteNotAccepted', 'Stalled');
    assert.match(JSON.stringify(status.conditions), /NotAllowedByListeners/);
    assert.equal(status.url, `http://${status.address}:8080/`);
    await answer('True', 'Accepted');
    await ns.reason('speed', 'Accepted', 'Routed');
    await ns.reason('speed', 'Serving');
  });

  await t.test("someone's own Ingress is left alone, even with the server's labels", async () => {
    const { metadata, spec } = await ns.get('ingress/named');
    const own = (name: string, labels?: object) =>
      ns.apply({ apiVersion: 'networking.k8s.io/v1', kind: 'Ingress', metadata: { name, labels }, spec });
    await own('plain');
    await own('stored', { ...metadata.labels, 'app.kubernetes.io/instance': 'stored' });
    await ns.apply(resource('plain', { replicas: 0, ingress: { host: 'plain.example.net' } }));
    await ns.apply(resource('stored', { replicas: 0, debug: true }));
    await ns.reason('plain', 'NameConflict', 'Stalled');
    await ns.reason('stored', 'ScaledToZero');
    for (const name of ['plain', 'stored']) assert.deepEqual((await ns.get(`ingress/${name}`)).spec, spec);
    await ns.kubectl('delete', 'speedtest/speed');
    assert.deepEqual(await directory.list(), []);
  });
});
