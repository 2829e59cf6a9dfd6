import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { call } from '../directory/calls.ts';
import { spawnDirectory } from '../support/directory.ts';
import { exported, startStoring } from '../support/results.ts';
import { listenTcp, relay } from '../support/tcp.ts';
import { startTestServer, type TestServer } from '../support/server.ts';
import { assertAccessible, PHONE } from './support/accessibility.ts';
import { launchBrowser } from './support/browser.ts';

/** So much longer than loopback takes that a busy machine cannot turn the order. */
const FAR_MS = 400;

/** The port of a relay that holds each request's first bytes back. */
async function farFrom(t: TestContext, { host, ports }: TestServer): Promise<number> {
  const { port } = await listenTcp(t, (client) => {
    const upstream = relay(client, { host, port: ports.http! });
    let queue = Promise.resolve();
    client
      .unpipe()
      .resume()
      .on('data', (chunk: Buffer) => {
        const due = chunk.includes('bytes=0') ? setTimeout(FAR_MS) : undefined;
        queue = queue.then(() => due).then(() => void upstream.write(chunk));
      });
  });
  return port;
}

async function startSites(t: TestContext) {
  const directory = await spawnDirectory(t, [
    '--page-title=Example Net',
    '--page-color=fc0',
    '--page-support-url=tel:1',
  ]);
  const page_directory_url = `${directory.url}/`;
  const [near, far] = [await startTestServer(t, { page_directory_url }), await startStoring(t)];
  const farPort = await farFrom(t, far);
  for (const [name, http] of [
    ['Far', farPort],
    ['Near', near.ports.http],
  ] as const)
    assert.equal((await call(directory, 'PUT', name, { name, ports: { http } })).status, 201);
  return { directory, near, far, farPort, page: await (await launchBrowser(t)).newPage(PHONE) };
}

test('the page offers the nearest server, goes on to the next if that has filled up, and the labels reach the result', async (t) => {
  const { directory, near, far, farPort, page } = await startSites(t);
  const query = '?reference=T-7&subscriber=S+%26+1&plan=100%2F20&lang=de';
  await page.goto(`${directory.url}/${query}`);
  await page.getByText(/^Nächster Server: Near \(.*ms\)$/).waitFor();
  assert.deepEqual([await page.title(), await page.locator('#servers ul').isVisible()], ['Example Net', false]);
  await assertAccessible(page);

  const { admission } = near.context;
  t.mock.method(admission, 'recheck', () => 'admit_below_mbps');
  // The directory hands on no duration, and a whole test is not what is tested here.
  await page.addInitScript(
    "if (location.hash === '#start') history.replaceState(null, '', `${location.search}&duration=1#start`)",
  );
  await page.getByRole('button', { name: 'Test starten' }).click();
  await page.getByRole('button', { name: 'Link kopieren' }).waitFor({ timeout: 60_000 });
  assert.equal(page.url(), `http://${far.host}:${farPort}/${query}&duration=1`);
  assert.partialDeepStrictEqual(await exported(far.database), [
    { reference: 'T-7', subscriber: 'S & 1', plan: { downloadBitsPerSecond: 100e6 } },
  ]);

  await page.goto(directory.url);
  await page.getByText(/^Near cannot take your test now. Next nearest: Far/).waitFor();
  t.mock.method(far.context.admission, 'recheck', () => 'admit_below_mbps');
  await page.reload();
  await page.getByText(/The server is busy just now. Try again in \d+ seconds/).waitFor();
  assert.deepEqual(await page.locator('.round-trip').allInnerTexts(), ['Not available now', 'Not available now']);
});

test('a visitor can choose a server, and one that fails them is passed over', async (t) => {
  const { directory, near, page } = await startSites(t);
  await page.goto(`${directory.url}/?reference=T-7`);
  await page.getByText('Choose another server').click();
  await page.getByRole('searchbox').fill('near');
  await page.getByRole('button', { name: 'Search' }).click();
  await page.waitForURL(/q=near/);
  await page.getByRole('link', { name: 'Near' }).click();
  await page.getByText('Reference: T-7').waitFor();
  await page.route('**/api/info?*', (route) => route.abort());
  await page.getByRole('button', { name: 'Start test' }).click();
  assert.equal(page.url(), `http://${near.host}:${near.ports.http}/?reference=T-7`);
  await page.getByRole('link', { name: 'Try another server' }).click();
  await page.getByText(/Next nearest: Far/).waitFor();

  await call(directory, 'DELETE', 'Near');
  await page.goto(`${directory.url}/v1/servers/Near/open?reference=T-7`);
  await assertAccessible(page);
  await call(directory, 'DELETE', 'Far');
  await page.getByRole('link', { name: 'Try another server' }).click();
  await page.getByText('No test server is available just now.').waitFor();
  assert.equal(page.url(), `${directory.url}/?reference=T-7`);
  await assertAccessible(page);
});
