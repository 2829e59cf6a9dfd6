/** The rate that the page reads on a shaped relay, and behind proxies. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import type { Result } from '../../../client/page/result.ts';
import { LOOPBACK } from '../../support/loopback.ts';
import { spawnServe } from '../../support/process.ts';
import { startTestServer } from '../../support/server.ts';
import { launchBrowser, readResult, runPage } from '../../clients/support/browser.ts';
import { BROWSERS } from '../../clients/support/unwatched.ts';
import {
  LOGIN,
  PROXY_ADDRESS,
  startHaproxy,
  startLoginNginx,
  startNginx,
  startSlowLink,
} from '../../clients/support/proxies.ts';
import { issueCertificate } from '../../support/certificate.ts';
import { tempDir } from '../../support/temp.ts';

const LINK_BITS_PER_SECOND = 20e6;
const urlOf = (port: number | undefined, path = '/'): string => `http://${LOOPBACK}:${port}${path}`;

function assertLinkRate(result: Result, tolerance = 0.03): void {
  assert.equal(result.error, undefined);
  for (const direction of ['download', 'upload'] as const) {
    const share = result[direction]!.bitsPerSecond / LINK_BITS_PER_SECOND;
    assert.ok(Math.abs(share - 1) < tolerance, `${direction} read ${share} of the link's rate`);
  }
}

test("a run gives the link's rate with no warning, and its upload is what the server counted", async (t) => {
  const server = await startTestServer(t);
  const url = urlOf(await startSlowLink(t, server.ports.http!, LINK_BITS_PER_SECOND));
  const result = await runPage(await launchBrowser(t), url);
  assertLinkRate(result);
  assert.deepEqual(result.warnings, []);
  assert.equal(
    await server.metric('speedfleet_transferred_bytes_total', { direction: 'upload' }),
    result.upload!.bytes,
  );
});

test('behind nginx, buffering and gzip give warnings, and a speed within 10%', async (t) => {
  const server = await startTestServer(t, { trusted_proxies: [PROXY_ADDRESS] });
  const port = await startSlowLink(t, await startNginx(t, server.ports.http!), LINK_BITS_PER_SECOND);
  const result = await runPage(await launchBrowser(t), urlOf(port, '/speed/'), { durationSeconds: 4 });
  assertLinkRate(result, 0.1);
  assert.ok(result.warnings.includes('buffered') && result.warnings.includes('compressed'), String(result.warnings));
});

test("uploads shrink to fit nginx's body limit, with a warning", async (t) => {
  const server = await startTestServer(t);
  const url = urlOf(await startNginx(t, server.ports.http!), '/speed/');
  const result = await runPage(await launchBrowser(t), url, { durationSeconds: 1.5 });
  assert.equal(result.error, undefined);
  assert.ok(result.warnings.includes('size-limited'), String(result.warnings));
  assert.equal(
    await server.metric('speedfleet_transferred_bytes_total', { direction: 'upload' }),
    result.upload!.bytes,
  );
});

for (const mode of ['send-proxy', 'send-proxy-v2', 'http'] as const) {
  test(`behind HAProxy with ${mode}, the page has the link's rate`, async (t) => {
    const server = await startTestServer(t, { trusted_proxies: [PROXY_ADDRESS], proxy_protocol: mode !== 'http' });
    const port = await startSlowLink(t, await startHaproxy(t, server.ports.http!, mode), LINK_BITS_PER_SECOND);
    const result = await runPage(await launchBrowser(t), urlOf(port), { durationSeconds: 3 });
    assertLinkRate(result);
  });
}

for (const [name, run] of Object.entries(BROWSERS)) {
  // WebKit gives a WebSocket no login, so its uploads are requests, which this proxy holds.
  const [tolerance, expected] = name === 'WebKit' ? [0.1, 'buffered'] : [0.03, undefined];
  test(`in ${name}, the page has the link's rate behind a login, with ${expected ?? 'no warning'}`, async (t) => {
    const server = await startTestServer(t);
    const port = await startSlowLink(t, await startLoginNginx(t, server.ports.http!), LINK_BITS_PER_SECOND);
    const result = await run(t, `http://${LOGIN}@${LOOPBACK}:${port}/speed`);
    assertLinkRate(result, tolerance);
    assert.ok(expected ? result.warnings.includes(expected) : result.warnings.length === 0, String(result.warnings));
  });

  test(`in ${name}, a fast link is not taken for a proxy`, async (t) => {
    const server = await startTestServer(t);
    const { error, warnings } = await run(t, urlOf(server.ports.http), { durationSeconds: 2 });
    const ofProxies = warnings.filter((code) =>
      ['buffered', 'compressed', 'size-limited', 'no-websocket'].includes(code),
    );
    assert.deepEqual([error, ofProxies], [undefined, []]);
  });
}

for (const scheme of ['http', 'https']) {
  test(`in WebKit over ${scheme}, a link that is faster than it can read is blamed on the device, and is no outage`, async (t) => {
    const { cert, key } = issueCertificate(tempDir(t), `IP:${LOOPBACK}`);
    const { ports } = await spawnServe(t, ['--tls-cert-file', cert, '--tls-key-file', key]);
    const { error, download, warnings } = await BROWSERS.WebKit!(t, `${scheme}://${LOOPBACK}:${ports.http}/`, {
      durationSeconds: 5,
    });
    assert.deepEqual([error, warnings.includes('stalled')], [undefined, false]);
    assert.ok(download!.warnings.includes('device-busy'), String(download!.warnings));
  });
}

test('a page whose thread stops says so, blames nothing else, and still reads the rate', async (t) => {
  const server = await startTestServer(t);
  const page = await (await launchBrowser(t)).newPage();
  await page.goto(urlOf(await startSlowLink(t, server.ports.http!, LINK_BITS_PER_SECOND)));
  await page.getByRole('button', { name: 'Start test' }).click();
  for (const direction of ['download', 'upload']) {
    await page.locator(`#${direction} b`, { hasText: /^\d\d/ }).waitFor();
    await page.evaluate('for (const end = performance.now() + 3000; performance.now() < end; );');
  }
  const result = await readResult(page);
  assertLinkRate(result);
  assert.deepEqual(result.warnings, ['paused']);
});

test('on a phone, the graph grows as it measures, and an outage is marked and named on the first screen', async (t) => {
  const server = await spawnServe(t);
  const page = await (await launchBrowser(t)).newPage({ viewport: { width: 360, height: 640 } });
  await page.goto(urlOf(await startSlowLink(t, server.ports.http!, LINK_BITS_PER_SECOND)));
  await page.getByRole('button', { name: 'Start test' }).click();
  for (const panel of ['rate', 'latency']) {
    await page.locator(`[data-state=running] #download-curve .${panel} .line[d*=L]`).waitFor({ state: 'attached' });
  }
  server.child.kill('SIGSTOP');
  await page.locator('#download-curve .stall').waitFor();
  await setTimeout(2000);
  server.child.kill('SIGCONT');

  const { download, upload } = await readResult(page);
  assert.deepEqual([download!.warnings, upload!.warnings], [['stalled'], []]);
  assert.match(await page.locator('#status').innerText(), /^Finished with warnings/);
  assert.match(await page.locator('#advice').innerText(), /^The line dropped out/);
  assert.equal(await page.locator('.stall').count(), 1);
  const flag = page.locator('#download-flags');
  assert.match(await flag.innerText(), /^Nothing arrived for [3-5]\.\d+\ss$/);
  const [box, rate] = [(await flag.boundingBox())!, (await page.locator('#download').boundingBox())!];
  assert.ok(box.y > rate.y && box.y + box.height < 640 && box.x + box.width <= 360, JSON.stringify(box));
});
