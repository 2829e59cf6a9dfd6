import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { test, type TestContext } from 'node:test';
import { checkServer } from '../../directory/check.ts';
import { parseRegistration } from '../../directory/registration.ts';
import { spawnDirectory } from '../support/directory.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { startTestServer } from '../support/server.ts';
import { call, listingOf, outcome } from './calls.ts';

async function listenHttp(t: TestContext, listener: RequestListener): Promise<number> {
  const server = createServer(listener).listen(0, LOOPBACK);
  t.after(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return (server.address() as AddressInfo).port;
}

function checkAt(t: TestContext, port: number, allowPrivate = true) {
  const listing = { name: 'One', host: 'one.invalid', ports: { http: port }, url: `http://one.invalid:${port}/speed/` };
  return checkServer(listing, { allowPrivate, signal: t.signal, resolve: async () => [LOOPBACK] });
}

test('a URL has one spelling, and holds nothing but a host, a port and a plain path', () => {
  const parse = (url: unknown) => parseRegistration({ name: 'One', ports: { http: 1 }, url }).url;
  assert.equal(parse('HTTPS://Speed.Example.NET.:443/a'), 'https://speed.example.net/a/');
  assert.equal(parse('http://[2001:DB8::1]:8080'), 'http://[2001:db8::1]:8080/');
  const bad = [
    'javascript:alert(1)',
    'ftp://a/',
    'https://u:p@a/',
    'https://a/?q',
    'https://a/#',
    "https://a/'",
    'https://a"b/',
    'https://a:0/',
    'a',
    1,
  ];
  for (const url of [...bad, `https://a/${'b'.repeat(512)}`])
    assert.throws(() => parse(url), /url: must be/, String(url));
});

test('a URL is tested by its name and path, at the address that was judged', async (t) => {
  const asked: string[] = [];
  const port = await listenHttp(t, ({ headers, url }, response) => {
    asked.push(`${headers.host}${url}`);
    response.end(Buffer.alloc(1024));
  });
  assert.equal((await checkAt(t, port, false)).result, 'private_address');
  assert.deepEqual(asked, []);
  assert.equal((await checkAt(t, port)).result, 'ok');
  assert.deepEqual(asked, [`one.invalid:${port}/speed/api/download?bytes=1024`]);
});

test("a redirect or another site fails a URL's test, and a full server is told from both", async (t) => {
  const answering = async (status: number, headers = {}) =>
    JSON.stringify(
      await checkAt(t, await listenHttp(t, (_, response) => response.writeHead(status, headers).end('hello'))),
    );
  assert.match(await answering(302, { location: '/' }), /"failed".*HTTP 302/);
  assert.match(await answering(200), /"failed".*not a Speedfleet server/);
  assert.match(await answering(503, { 'x-speedfleet-refusal': 'max_sockets' }), /"full"/);
});

test('every view gives the URL, a changed one is tested, and only a token may list that of another host', async (t) => {
  const [directory, server] = [await spawnDirectory(t, ['--open-registration']), await startTestServer(t)];
  const url = `http://localhost:${server.ports.http}/`;
  const read = async (path: string) => (await fetch(directory.url + path)).text();
  assert.deepEqual(await outcome(call(directory, 'PUT', 'a', listingOf(server, { url }), null)), [403, 'forbidden']);
  assert.equal((await call(directory, 'PUT', 'a', listingOf(server, { url }))).status, 201);
  assert.partialDeepStrictEqual(await directory.list(), [{ url, ports: { mmg: server.port }, byteOrder: 'big' }]);
  assert.ok((await read('/')).includes(`"url":"${url}"`));
  assert.equal(JSON.parse(await read('/.well-known/librespeed'))[0].server, url);
  const [located] = JSON.parse(await read('/v2/nearest/ndt/ndt7')).results;
  assert.equal(located.urls['ws:///ndt/v7/upload'], `ws://localhost:${server.ports.http}/ndt/v7/upload`);
  const opened = await fetch(`${directory.url}/v1/servers/a/open`, { redirect: 'manual' });
  assert.equal(opened.headers.get('location'), url);
  const moved = listingOf(server, { url: `${url}elsewhere/` });
  assert.deepEqual(await outcome(call(directory, 'PUT', 'a', moved)), [422, 'test_failed']);
});
