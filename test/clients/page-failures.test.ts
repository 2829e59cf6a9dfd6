/** What a visitor reads when a real server refuses, is gone or hangs. */
import assert from 'node:assert/strict';
import { describe, test, type TestContext } from 'node:test';
import type { Page } from 'playwright-core';
import { measure } from '../../client/index.ts';
import { urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { listenTcp, relay } from '../support/tcp.ts';
import { launchBrowser, readResult } from './support/browser.ts';
import { startSlowLink } from './support/proxies.ts';

const QUOTA = { client_daily_bytes: 1e12 };

/** Its quota runs out as an upload begins, and so does the time for which a running test may go on. */
async function startStingyServer(t: TestContext): Promise<string> {
  const server = await startTestServer(t, QUOTA);
  const { meter, admission } = server.context;
  const begin = meter.begin.bind(meter);
  const spend = () =>
    Object.assign(admission.state.clients.find(server.host)!, { bytes: QUOTA.client_daily_bytes, withinQuotaAtMs: 1 });
  t.mock.method(meter, 'begin', (...args: Parameters<typeof begin>) => {
    const transfer = begin(...args);
    if (args[2] !== 'upload') return transfer;
    // At its payload, since a ping on a new connection opens an upload too, and may do so during the download.
    const add = transfer.add.bind(transfer);
    transfer.add = (bytes) => {
      if (bytes > 0) admission.state.locked(spend);
      add(bytes);
    };
    return transfer;
  });
  return `http://${server.host}:${await startSlowLink(t, server.ports.http!, 20e6)}/`;
}

async function failureOf(page: Page): Promise<string> {
  await page.locator('#run').click();
  const { error } = await readResult(page);
  return `${error?.cause}: ${await page.locator('#error').innerText()}`;
}

describe('a failure', { concurrency: true }, () => {
  test('by a quota that runs out in the upload is told as that, with the wait, and so is the next', async (t) => {
    const url = `${await startStingyServer(t)}?duration=2`;
    const page = await (await launchBrowser(t)).newPage({ locale: 'de' });
    await page.goto(url);
    const told = await failureOf(page);
    assert.match(
      told,
      /^quota: Ihr Anschluss hat die heutigen Tests .* Versuchen Sie es in \d+ (Stunde|Minute|Sekunde)n? erneut/,
    );
    assert.equal((await readResult(page)).error?.direction, 'upload');
    await page.goto(`${url}&lang=zh`);
    assert.match(await failureOf(page), /^quota: .*额度已用完。 请在\d+(小时|分钟|秒钟)后重试。/);
  });

  test('by such a quota is named by the command too', async (t) => {
    // With one stream, no refusal of another tells the cause.
    await assert.rejects(measure({ url: await startStingyServer(t), durationSeconds: 2, streams: 1 }), {
      reason: 'full',
      message: /all its traffic for today. Try again in/,
    });
  });

  test('of a server that is down is told from a device that is offline', async (t) => {
    const server = await startTestServer(t, { page_directory_url: 'https://list.example/' });
    const page = await (await launchBrowser(t)).newPage();
    await page.goto(`${urlOf(server)}/?plan=5`);
    await server.drain(AbortSignal.abort());
    assert.match(await failureOf(page), /^down: The server cannot be reached. If other sites open/);
    assert.equal(
      await page.getByRole('link', { name: 'Try another server' }).getAttribute('href'),
      'https://list.example/?plan=5#next',
    );
    await page.context().setOffline(true);
    assert.match(await failureOf(page), /^offline: This device is offline. Check its Wi-Fi/);
  });

  test('of a server that hangs does not blame the line', async (t) => {
    const { host, ports } = await startTestServer(t);
    const hanging = await listenTcp(t, (socket) =>
      socket.once('data', (head: Buffer) => {
        const last = Buffer.from(head.toString('latin1').replace('keep-alive', 'close'), 'latin1');
        if (!head.includes(' /api/')) relay(socket, { host, port: ports.http! }, last);
      }),
    );
    const page = await (await launchBrowser(t)).newPage();
    await page.goto(`http://${host}:${hanging.port}/`);
    assert.match(await failureOf(page), /^hung: The server did not answer in time. If other sites open/);
  });
});
