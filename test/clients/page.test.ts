import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, test } from 'node:test';
import type { Result } from '../../client/page/result.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { startTestServer } from '../support/server.ts';
import { listenUntilDead } from '../support/tcp.ts';
import { waitFor } from '../support/wait.ts';
import { launchBrowser, readResult, runPage } from './support/browser.ts';
import { BROWSERS } from './support/unwatched.ts';
import { LOGIN, PROXY_ADDRESS, startHaproxy, startLoginNginx, startNginx, startSlowLink } from './support/proxies.ts';

const LINK_BITS_PER_SECOND = 20e6;
const urlOf = (port: number | undefined, path = '/'): string => `http://${LOOPBACK}:${port}${path}`;

function assertFinished({ error, download, upload }: Result): void {
  assert.equal(error, undefined);
  assert.ok(download!.bytes > 0 && upload!.bytes > 0);
}

test('a run by keyboard stays on its origin and agrees with the metrics', async (t) => {
  const server = await startTestServer(t);
  const url = urlOf(server.ports.http, '/?duration=1');
  const page = await (await launchBrowser(t)).newPage();
  const [origins, complaints] = [new Set<string>(), [] as string[]];
  page.on('request', (request) => origins.add(new URL(request.url()).origin));
  page.on('console', (message) => complaints.push(message.text()));
  page.on('pageerror', (error) => complaints.push(error.message));

  await page.goto(url);
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  const result = await readResult(page);

  assertFinished(result);
  assert.deepEqual([[...origins], complaints], [[new URL(url).origin], []]);
  assert.match(await page.locator('#verdict').innerText(), /^Grade \S+: .* under load/);
  assert.match(await page.getByRole('status').filter({ hasText: 'Grade' }).innerText(), /^\S.*\. Grade \S+: /);
  assert.equal(await page.locator('#commands').isVisible(), false);
  await page.getByText('From a terminal').click();
  assert.ok((await page.locator('#commands').innerText()).includes(`speedfleet test ${LOOPBACK}:${server.port}`));
  const moved = (direction: string): Promise<number> =>
    server.metric('speedfleet_transferred_bytes_total', { protocol: 'http', direction });
  assert.equal(await moved('upload'), result.upload!.bytes);
  // The server also counts what was still on its way when the page cut the downloads off.
  await waitFor('the downloads to be counted', async () => (await moved('download')) >= result.download!.bytes);
});

test('the page shows the loss that the server counted, with its direction, and advises by it', async (t) => {
  const server = await startTestServer(t);
  const page = await (await launchBrowser(t)).newPage();
  // Loopback loses nothing, so the server's last report is given some loss on its way.
  await page.routeWebSocket('**/api/loss?*', (socket) =>
    socket.connectToServer().onMessage((text) => {
      socket.send(JSON.stringify({ ...JSON.parse(String(text)), idle: { sent: 200, lostDown: 20 } }));
    }),
  );
  await page.goto(urlOf(server.ports.http, '/?duration=1'));
  await page.getByRole('button', { name: 'Start test' }).click();
  assert.deepEqual((await readResult(page)).loss?.idle, { sent: 200, down: 0.1, lostDown: 20 });
  assert.match(await page.locator('#loss-down').innerText(), /server to device\s+10 %\s+20 of 200 packets/);
  assert.match(await page.locator('#loss-up').innerText(), /– %\s+A browser cannot measure/);
  assert.match(await page.locator('#advice').innerText(), /loses many packets/);
});

test('the stop button ends a run without a figure', async (t) => {
  const server = await startTestServer(t);
  const page = await (await launchBrowser(t)).newPage();
  await page.goto(urlOf(await startSlowLink(t, server.ports.http!, LINK_BITS_PER_SECOND), '/?duration=60'));
  await page.getByRole('button', { name: 'Start test' }).click();
  await page.getByText('Measuring download').waitFor();
  await page.getByRole('button', { name: 'Stop' }).click();
  assert.equal((await readResult(page)).error?.code, 'stopped');
  assert.equal(await page.locator('#download b').innerText(), '–');
});

describe('a line that dies', { concurrency: true }, () => {
  for (const direction of ['download', 'upload'] as const) {
    test(`in the ${direction} is a failure of that direction, with no grade or advice`, async (t) => {
      const { host, ports } = await startTestServer(t);
      const line = await listenUntilDead(t, { host, port: ports.http! }, direction, 500_000);
      const page = await (await launchBrowser(t)).newPage();
      await page.goto(urlOf(await startSlowLink(t, line.port, LINK_BITS_PER_SECOND), '/?duration=2'));
      await page.getByRole('button', { name: 'Start test' }).click();
      const { error, download, upload, latency } = await readResult(page);
      assert.deepEqual([error?.direction, upload, latency?.grade], [direction, undefined, undefined]);
      assert.equal(download !== undefined, direction === 'upload');
      assert.equal(await page.locator('#status').innerText(), `The test failed during the ${direction}.`);
      assert.equal(await page.locator(`#${direction} b`).innerText(), '–');
      assert.equal(await page.locator(`#${direction}-flags`).innerText(), 'Failed');
      assert.equal(await page.locator('#advice:visible, #verdict:visible').count(), 0);
    });
  }
});

test('a full server still serves the page, which says that it is full', async (t) => {
  const server = await startTestServer(t, { max_sockets: 5 });
  const browser = await launchBrowser(t);
  for (let held = 0; held < 5; held++) {
    const socket = connect(server.ports.http!, LOOPBACK).on('error', () => {});
    t.after(() => socket.destroy());
    socket.write('GET /api/download?bytes=8000000000 HTTP/1.1\r\nHost: localhost\r\n\r\n');
    await once(socket, 'readable');
  }
  const result = await runPage(browser, urlOf(server.ports.http));
  assert.match(result.error!.message, /^The server is full/);
  assert.equal(result.error!.cause, 'busy');
  assert.equal(result.download, undefined);
});

test('wrong answers give an error and no speed', async (t) => {
  const server = await startTestServer(t);
  const browser = await launchBrowser(t);
  const answers = [
    ['unauthorized', { status: 401 }],
    ['rejected', { status: 502 }],
    ['altered', { headers: { 'X-Speedfleet-Bytes': '65536' }, body: Buffer.alloc(65536) }],
  ] as const;
  for (const [code, answer] of answers) {
    const page = await browser.newPage();
    const credentials = new Set<string | null>();
    await page.route('**/api/download?*', (route) => {
      credentials.add(new URL(route.request().url()).searchParams.get('access_token'));
      return route.fulfill(answer);
    });
    await page.goto(urlOf(server.ports.http, '/?access_token=abc'));
    await page.getByRole('button', { name: 'Start test' }).click();
    const result = await readResult(page);
    assert.deepEqual([result.error?.code, result.download, [...credentials]], [code, undefined, ['abc']]);
  }
});

test("behind nginx, the page has the client's own address, warns of gzip, and shrinks its uploads to fit", async (t) => {
  const server = await startTestServer(t, { trusted_proxies: [PROXY_ADDRESS] });
  const url = urlOf(await startNginx(t, server.ports.http!, '20k'), '/speed/');
  const result = await runPage(await launchBrowser(t), url, { durationSeconds: 2 });
  assertFinished(result);
  assert.deepEqual([result.client, result.loss], [LOOPBACK, undefined]);
  assert.partialDeepStrictEqual(new Set(result.warnings), new Set(['compressed', 'size-limited']));
  assert.equal(
    await server.metric('speedfleet_transferred_bytes_total', { direction: 'upload' }),
    result.upload!.bytes,
  );
});

for (const mode of ['send-proxy', 'send-proxy-v2', 'http'] as const) {
  test(`behind HAProxy with ${mode}, the page has the client's own address`, async (t) => {
    const server = await startTestServer(t, { trusted_proxies: [PROXY_ADDRESS], proxy_protocol: mode !== 'http' });
    const port = await startHaproxy(t, server.ports.http!, mode);
    const result = await runPage(await launchBrowser(t), urlOf(port), { durationSeconds: 1 });
    assertFinished(result);
    assert.deepEqual([result.client, result.loss], [LOOPBACK, undefined]);
  });
}

for (const [name, run] of Object.entries(BROWSERS)) {
  test(`in ${name}, the page runs from a URL with a login and a prefix that lacks its last slash`, async (t) => {
    const server = await startTestServer(t);
    const port = await startSlowLink(t, await startLoginNginx(t, server.ports.http!), LINK_BITS_PER_SECOND);
    assertFinished(await run(t, `http://${LOGIN}@${LOOPBACK}:${port}/speed`, { durationSeconds: 1 }));
  });
}
