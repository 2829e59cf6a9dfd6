/** Which connections each browser gives the page's probes and payload, as a proxy that ends HTTP/2 sees them. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request, type IncomingMessage } from 'node:http';
import { createSecureServer, type Http2ServerRequest, type Http2ServerResponse } from 'node:http2';
import type { AddressInfo, Socket } from 'node:net';
import { describe, test, type TestContext } from 'node:test';
import type { Result } from '../../client/page/result.ts';
import { issueCertificate } from '../support/certificate.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { startTestServer } from '../support/server.ts';
import { relay } from '../support/tcp.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';
import { launchBrowser, readResult } from './support/browser.ts';
import { startSlowLink } from './support/proxies.ts';
import { BROWSERS } from './support/unwatched.ts';

const LINK_BITS_PER_SECOND = 20e6;
/** More than the download with which the page checks the path. */
const PAYLOAD_BYTES = 8192;

/** The browser's ports from which each kind of request came over HTTP/2. */
type Ports = Record<'pings' | 'payload', Set<number>>;

const sharedOf = ({ pings, payload }: Ports): number[] => [...pings].filter((port) => payload.has(port));

/** `retiresAt` is part of a URL. The first connection to ask for it is closed in good order, as after a proxy's reload. */
async function startProxy(
  t: TestContext,
  { passesWebSockets = true, retiresAt = '' } = {},
): Promise<{ url: string; ports: Ports }> {
  const server = await startTestServer(t);
  const target = { host: server.host, port: server.ports.http! };
  const ports: Ports = { pings: new Set(), payload: new Set() };
  const pass = (asked: Http2ServerRequest, answer: Http2ServerResponse): void => {
    const { pathname, searchParams } = new URL(asked.url, 'https://proxy');
    const isPayload = pathname === '/api/upload' || Number(searchParams.get('bytes')) > PAYLOAD_BYTES;
    const kind = isPayload ? 'payload' : pathname === '/api/ping' && 'pings';
    if (kind && asked.httpVersion === '2.0') ports[kind].add(asked.socket.remotePort!);
    if (retiresAt && asked.url.includes(retiresAt)) {
      retiresAt = '';
      asked.stream.session!.close();
    }
    const onward = request({ ...target, method: asked.method, path: asked.url, headers: { via: '2 proxy' } });
    onward.on('error', () => answer.destroy());
    onward.on('response', (reply) => {
      const headers = Object.entries(reply.headers).filter(([name]) => !['connection', 'keep-alive'].includes(name));
      reply.on('error', () => {}).pipe(answer.writeHead(reply.statusCode!, Object.fromEntries(headers)));
    });
    answer.on('close', () => onward.destroy());
    asked.pipe(onward);
  };
  const { cert, key } = issueCertificate(tempDir(t), `IP:${LOOPBACK}`);
  const proxy = createSecureServer({ cert: readFileSync(cert), key: readFileSync(key), allowHTTP1: true }, pass);
  proxy.on('upgrade', ({ url, headers }: IncomingMessage, socket: Socket) => {
    socket.on('error', () => {});
    if (!passesWebSockets) return void socket.end('HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n');
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${String(value)}`);
    relay(socket, target, Buffer.from([`GET ${url} HTTP/1.1`, ...lines, '', ''].join('\r\n')));
  });
  await once(proxy.listen(0, LOOPBACK), 'listening');
  t.after(() => void proxy.close());
  const port = await startSlowLink(t, (proxy.address() as AddressInfo).port, LINK_BITS_PER_SECOND);
  return { url: `https://${LOOPBACK}:${port}/?duration=1`, ports };
}

function assertApart({ error, download, upload, warnings }: Result, ports: Ports): void {
  assert.equal(error, undefined);
  assert.ok(download!.bytes > 0 && upload!.bytes > 0 && ports.pings.size > 0);
  assert.deepEqual([sharedOf(ports), warnings.includes('no-websocket')], [[], false]);
}

describe('over HTTP/2', { concurrency: 2 }, () => {
  test("WebKit's payload stays off the connection of its pings", async (t) => {
    const { url, ports } = await startProxy(t);
    assertApart(await BROWSERS.WebKit!(t, url), ports);
  });

  test('where no WebSocket passes, WebKit is measured beside its pings, with a warning', async (t) => {
    const { url, ports } = await startProxy(t, { passesWebSockets: false });
    const { error, download, upload } = await BROWSERS.WebKit!(t, url);
    assert.deepEqual([error, sharedOf(ports).length > 0], [undefined, true]);
    for (const { warnings } of [download!, upload!])
      assert.equal(warnings.filter((code) => code === 'no-websocket').length, 1, String(warnings));
  });

  for (const name of ['Firefox', 'Chromium']) {
    for (const [whose, retiresAt] of Object.entries({ pings: '/api/ping', downloads: '/api/download' })) {
      test(`${name}'s payload stays apart when the proxy closes the connection of its ${whose}`, async (t) => {
        const { url, ports } = await startProxy(t, { retiresAt });
        assertApart(await BROWSERS[name]!(t, url), ports);
      });
    }
  }

  test('Chromium downloads by requests, apart from its pings, even on a page that is loaded again and finds its connections open', async (t) => {
    const { url, ports } = await startProxy(t);
    const page = await (await launchBrowser(t)).newPage({ ignoreHTTPSErrors: true });
    await page.goto(url);
    await waitFor('the finding to be kept', () => page.evaluate("localStorage.getItem('speedfleet:probes-apart')"));
    await page.reload();
    await page.click('#run');
    assertApart(await readResult(page), ports);
    assert.equal(ports.payload.size, 1);
  });
});
