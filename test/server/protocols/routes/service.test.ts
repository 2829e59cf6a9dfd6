import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { test, type TestContext } from 'node:test';
import type { Settings } from '../../../../server/settings/table.ts';
import { UPGRADE_WITH_BODY } from '../../../support/requests.ts';
import { startTestServer } from '../../../support/server.ts';
import { waitFor } from '../../../support/wait.ts';

async function start(t: TestContext, settings: Partial<Settings> = {}) {
  const server = await startTestServer(t, settings);
  const dial = (request: string) => {
    const socket = connect(server.ports.http!, server.host).on('error', () => {});
    t.after(() => socket.destroy());
    socket.write(request);
    return socket;
  };
  return { ...server, dial, url: `http://${server.host}:${server.ports.http}` };
}
const get = (path: string): string => `GET ${path} HTTP/1.1\r\nHost: x\r\n\r\n`;

test('downloads are exact, and uploads are confirmed with marks', async (t) => {
  const { url, metric } = await start(t);
  assert.equal((await (await fetch(`${url}/api/download?bytes=3000001`)).arrayBuffer()).byteLength, 3_000_001);
  assert.equal((await (await fetch(`${url}/downloading`)).arrayBuffer()).byteLength, 30 << 20);
  const reply = await fetch(`${url}/api/upload`, { method: 'POST', body: Buffer.alloc(2e6) });
  const { bytes, marks } = (await reply.json()) as { bytes: number; marks: number[][] };
  assert.deepEqual([bytes, marks[0]?.[1], marks.at(-1)?.[1]], [2e6, 0, 2e6]);
  assert.equal(await metric('speedfleet_transferred_bytes_total', { protocol: 'http' }), 5_000_001 + (30 << 20));
});

test('an aborted download is client_closed', async (t) => {
  const { dial, metric } = await start(t);
  const socket = dial(get('/__down?bytes=8000000000'));
  await once(socket, 'data');
  socket.destroy();
  await waitFor(
    'the outcome',
    async () => (await metric('speedfleet_transfers_total', { outcome: 'client_closed' })) === 1,
  );
});

test('a client over its limit is told so, counted once, and still gets the page', async (t) => {
  const { dial, metric } = await start(t, { max_sockets_per_client: 1 });
  await once(dial(get('/api/download?bytes=8000000000')), 'readable');
  assert.match(await text(dial(get('/api/ping'))), /^HTTP\/1.1 429 [^]*x-speedfleet-refusal: max_sockets_per_client/);
  assert.equal(await metric('speedfleet_refused_total'), 1);
  assert.match(await text(dial(get('/'))), /^HTTP\/1.1 200 [^]*Start test[^]*<\/html>\s*$/);
});

test('malformed and oversized requests are refused', async (t) => {
  const { dial, url } = await start(t);
  assert.match(await text(dial('16?\0\r\n')), /^HTTP\/1.1 400 /);
  assert.match(await text(dial(get(`/${'a'.repeat(20_000)}`))), /^HTTP\/1.1 431 /);
  assert.match(await text(dial('POST /__up HTTP/1.1\r\nHost: x\r\nContent-Length: 99999999999\r\n\r\n')), / 413 /);
  assert.equal((await fetch(`${url}/__down?bytes=-1`)).status, 400);
  await assert.rejects(text(dial(get('/__down?bytes=1000000000').repeat(50))), { code: 'ECONNRESET' });
});

test('X-Forwarded-For counts from a trusted proxy only', async (t) => {
  for (const [trusted_proxies, client] of [
    [[], '127.0.0.1'],
    [['127.0.0.1'], '192.0.2.7'],
  ] as [string[], string][]) {
    const { url } = await start(t, { trusted_proxies });
    const reply = await fetch(`${url}/api/info`, { headers: { 'x-forwarded-for': '192.0.2.7' } });
    assert.equal(((await reply.json()) as { client: string }).client, client);
  }
});

test('a spent quota says to come back when the day turns', async (t) => {
  const { url, context } = await start(t, { daily_bytes: 1024 });
  context.admission.charge({ key: 'another' }, 2048);
  const reply = await fetch(`${url}/api/ping`);
  const backAtMs = Date.now() + Number(reply.headers.get('retry-after')) * 1000;
  assert.equal(reply.status, 503);
  assert.ok((backAtMs + 1000) % 86_400_000 < 30_000, new Date(backAtMs).toISOString());
});

test("Ookla's old routes answer at the root and under /speedtest/", async (t) => {
  const { url } = await start(t);
  for (const base of [url, `${url}/speedtest`]) {
    assert.equal(await (await fetch(`${base}/latency.txt?x=1`)).text(), 'test=test');
    for (const side of [350, 4000]) {
      assert.equal(
        (await (await fetch(`${base}/random${side}x${side}.jpg?x=1`)).arrayBuffer()).byteLength,
        2 * side ** 2,
      );
    }
    for (const size of ['349x349', '4001x4001', '350x500'])
      assert.equal((await fetch(`${base}/random${size}.jpg`)).status, 404);
    const body = `content1=${'A'.repeat(99_991)}`;
    assert.equal(await (await fetch(`${base}/upload.php`, { method: 'POST', body })).text(), 'size=100000');
  }
});

test('the responsiveness config is served through a trusted proxy that ends TLS, and not over plain HTTP', async (t) => {
  const headers = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'speed.example', 'x-forwarded-prefix': '/s' };
  const [open, behind] = [await start(t), await start(t, { trusted_proxies: ['127.0.0.1'] })];
  const { urls } = await (await fetch(`${behind.url}/.well-known/nq`, { headers })).json();
  assert.equal(urls.small_download_url, 'https://speed.example/s/nq/small');
  assert.equal((await fetch(`${open.url}/.well-known/nq`, { headers })).status, 404);
  assert.equal((await fetch(`${behind.url}/.well-known/nq`, { headers: { 'x-forwarded-proto': 'http' } })).status, 404);
});

test('an offer to upgrade that has a body is an ordinary request', async (t) => {
  const { dial } = await start(t);
  assert.match(await text(dial(UPGRADE_WITH_BODY)), /^HTTP\/1.1 200 [^]*"bytes":5,/);
});

test('a certificate without its key stops the start', async (t) => {
  await assert.rejects(start(t, { tls_cert_file: 'tls.crt' }), /go together/);
});
