import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { listenHttp } from '../support/http.ts';
import { exported, newFile, startStoring, urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { tempDir } from '../support/temp.ts';
import { launchBrowser, readResult } from './support/browser.ts';
import { RESULT, store } from '../support/submit.ts';

const HOSTILE = '<img src=x onerror=alert(1)>';
const LOGO = '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="30"><rect width="90" height="30"/></svg>';

test("a branded page in the browser's language stores its result, and the copied link shows the same figures", async (t) => {
  const look = {
    page_title: HOSTILE,
    page_color: '#ffcc00',
    page_privacy_url: 'https://isp.example/privacy',
    page_logo_file: join(tempDir(t, { logo: LOGO }), 'logo'),
  };
  const { url, database } = await startStoring(t, look);
  const context = await (
    await launchBrowser(t)
  ).newContext({ locale: 'de-AT', permissions: ['clipboard-read', 'clipboard-write'] });
  const [page, complaints] = [await context.newPage(), [] as string[]];
  page
    .on('console', (message) => complaints.push(message.text()))
    .on('pageerror', (error) => complaints.push(error.message));
  await page.goto(`${url}/?duration=1&reference=${encodeURIComponent(HOSTILE)}`);
  await page.getByRole('button', { name: 'Test starten' }).click();
  const { download } = await readResult(page);
  await page.getByRole('button', { name: 'Link kopieren' }).click();
  await page.getByRole('button', { name: 'Kopiert' }).waitFor();
  assert.partialDeepStrictEqual(await exported(database), [
    { reference: HOSTILE, downloadBitsPerSecond: download!.bitsPerSecond },
  ]);

  const shown = () => page.locator('.rates, .flags, .latencies, #advice, #uses, #verdict, #warnings').allInnerTexts();
  const [before, link] = [await shown(), await page.evaluate<string>('navigator.clipboard.readText()')];
  await page.goto(link);
  assert.deepEqual(await shown(), before);
  await page.goto(`${link}?lang=zh`);
  assert.deepEqual(await page.locator('h1, #reference').allInnerTexts(), [HOSTILE, `参考编号：${HOSTILE}`]);
  assert.equal(await page.getByRole('link', { name: '隐私声明' }).getAttribute('href'), look.page_privacy_url);
  const looks = await page.evaluate(
    '[getComputedStyle(document.querySelector("#own-test")).backgroundColor, document.images[0].naturalWidth]',
  );
  assert.deepEqual(looks, ['rgb(255, 204, 0)', 90]);
  assert.deepEqual(complaints, []);
});

test('when the result cannot be saved, the page shows its figures and says so', async (t) => {
  const { url } = await startStoring(t, { results_database: join(newFile(t), 'no-such-folder.db') });
  const page = await (await launchBrowser(t)).newPage();
  await page.goto(`${url}/?duration=1`);
  await page.getByRole('button', { name: 'Start test' }).click();
  await readResult(page);
  await page.locator('#sharing', { hasText: /could not be saved.*cannot store or open results/s }).waitFor();
  assert.match(await page.locator('#upload b').innerText(), /^\d/);
  assert.equal(await page.locator('#share').isVisible(), false);
});

test('a result whose answer was lost is saved again and stored once, and the browser keeps it until it is cleared', async (t) => {
  const { url, database } = await startStoring(t);
  const page = await (await launchBrowser(t)).newPage();
  await page.route('**/api/results?*', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await page.goto(`${url}/?duration=1&subscriber=S-1`);
  await page.getByRole('button', { name: 'Start test' }).click();
  await readResult(page);
  await page.getByRole('button', { name: 'Save again' }).click();
  await page.getByRole('button', { name: 'Copy link' }).waitFor();
  const [stored, rate] = [await exported(database), await page.locator('#upload b').innerText()];
  assert.deepEqual([stored.length, await page.inputValue('#link')], [1, `${url}/results/${stored[0]!.id}`]);

  await page.reload();
  const row = page.locator('#history tbody tr');
  assert.ok((await row.innerText()).includes(rate));
  assert.equal(await row.getByRole('link').getAttribute('href'), `${url}/results/${stored[0]!.id}`);
  await row.getByRole('link').click();
  await page.getByRole('link', { name: 'Test your own line' }).click();
  await page.waitForURL(`${url}/?subscriber=S-1`);
  await page.getByRole('button', { name: 'Clear this list' }).click();
  assert.deepEqual(
    [await page.locator('#history').isVisible(), await page.evaluate('localStorage.length')],
    [false, 0],
  );
});

test("a result's page judges the line by what its means hide, and hands the link's labels on", async (t) => {
  const { url } = await startStoring(t);
  const upload = { ...RESULT.upload, lowBitsPerSecond: 0.4e6, highBitsPerSecond: 60e6, warnings: ['varying', 'newer'] };
  const stored = await store(url, { upload, warnings: ['varying'], subscriber: 'hidden', plan: '12345' });
  const page = await (await launchBrowser(t)).newPage();
  const query = '?reference=R&subscriber=S&plan=5%2F1&lang=en';
  const response = await page.goto(`${stored.url})/${query}`);
  assert.doesNotMatch(await response!.text(), /"hidden"|12345000000/);
  assert.match(await page.locator('#calls').innerText(), /Poor\s+Low speed/);
  assert.match(await page.locator('#upload-flags').innerText(), /^Varied from 0.40\sMbit\/s to 60.0\sMbit\/s$/);
  assert.deepEqual(
    [await page.inputValue('#link'), await page.locator('#plan-verdict').isVisible()],
    [stored.url, false],
  );
  await page.getByRole('link', { name: 'Test your own line' }).click();
  await page.waitForURL(`${url}/${query}`);
});

test('only a site that the owner named can embed the page, and it hears the result', async (t) => {
  const site = () =>
    listenHttp(t, (request, response) => {
      const frame = `<iframe src="${decodeURIComponent(request.url!.slice(1))}/?duration=1"></iframe>`;
      response
        .setHeader('content-type', 'text/html')
        .end(`<script>onmessage = (event) => (window.heard = event.data)</script>${frame}`);
    });
  const [named, stranger] = [await site(), await site()];
  const [embeddable, plain] = [await startStoring(t, { page_frame_ancestors: [named.url] }), await startTestServer(t)];
  const page = await (await launchBrowser(t)).newPage();
  const startButtonIn = async (parent: string, child: string) => {
    await page.goto(`${parent}/${encodeURIComponent(child)}`);
    return page.frameLocator('iframe').locator('#run');
  };
  assert.equal(await (await startButtonIn(stranger.url, embeddable.url)).count(), 0);
  assert.equal(await (await startButtonIn(named.url, urlOf(plain))).count(), 0);
  await (await startButtonIn(named.url, embeddable.url)).click();
  await readResult(page.frameLocator('iframe'));
  const { type, result, url } = (await (await page.waitForFunction('window.heard')).jsonValue()) as {
    type: string;
    result: { upload: { bitsPerSecond: number } };
    url: string;
  };
  assert.equal(type, 'speedfleet:result');
  assert.partialDeepStrictEqual(await (await fetch(`${url}.json`)).json(), {
    uploadBitsPerSecond: result.upload.bitsPerSecond,
  });
});
