import assert from 'node:assert/strict';
import { test } from 'node:test';
import { THEMES } from '../../pages/colors.ts';
import { startStoring, urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { listenUntilDead } from '../support/tcp.ts';
import { waitFor } from '../support/wait.ts';
import { assertAccessible, PHONE } from './support/accessibility.ts';
import { launchBrowser, readResult } from './support/browser.ts';
import { startSlowLink } from './support/proxies.ts';

test("on a phone, in the owner's colour, the page compares with the plan, and passes axe-core throughout", async (t) => {
  const look = {
    page_color: '#ffcc00',
    page_support_url: 'tel:+15550100',
    page_directory_url: 'https://list.example/',
  };
  const { url } = await startStoring(t, look);
  const page = await (await launchBrowser(t)).newPage({ ...PHONE, locale: 'de' });
  const html = await (await page.goto(`${url}/?duration=1&plan=9000000/0,01&reference=T-7`))!.text();
  const icon = atob((await page.getAttribute('header img', 'src'))!.split(',')[1]!);
  for (const ours of Object.values(THEMES).flatMap(({ brand, up }) => [brand, up]))
    assert.ok(!(html + icon).includes(ours), ours);
  assert.match(await page.locator('.labels').innerText(), /^Referenz: T-7\s+Ihr Tarif: 9000000\/0,01\sMbit\/s$/);
  await assertAccessible(page);

  await page.getByRole('button', { name: 'Test starten' }).click();
  await readResult(page);
  await page.getByRole('button', { name: 'Link kopieren' }).waitFor();
  assert.match(await page.locator('#download-plan').innerText(), /^0\s% der gebuchten 9000000\sMbit\/s$/);
  assert.match(await page.locator('#spoken').innerText(), /unter Ihrem Tarif.*Note \S+:/);
  assert.equal(await page.locator('#uses b:visible').count(), 3);
  assert.equal(await page.locator('#next').getByRole('link').getAttribute('href'), look.page_support_url);
  await assertAccessible(page);

  const link = await page.inputValue('#link');
  await page.context().setOffline(true);
  await page.getByRole('button', { name: 'Erneut testen' }).click();
  await page.getByText('Dieses Gerät ist offline.').waitFor();
  await assertAccessible(page);
  await page.context().setOffline(false);
  for (const path of [link, `${link}0`]) {
    await page.goto(path);
    await assertAccessible(page);
  }
});

test('a plan that cannot be read is named, the language can be changed, and the owner can hide the commands', async (t) => {
  const server = await startTestServer(t, { page_commands: false });
  const page = await (await launchBrowser(t)).newPage({ locale: 'zh-TW' });
  await page.goto(`${urlOf(server)}/?plan=fast`);
  await page.getByRole('button', { name: '開始測試' }).waitFor();
  await page.getByRole('combobox').selectOption('en');
  await page.getByText('The plan in this link cannot be read').waitFor();
  await page.locator('#route').waitFor();
  assert.equal(await page.getByText('From a terminal').count(), 0);
});

test('a double click starts a test, and another stops it at once, with an upload still on its way', async (t) => {
  const server = await startTestServer(t);
  const line = await listenUntilDead(t, { host: server.host, port: server.ports.http! }, 'upload', 500_000);
  const page = await (await launchBrowser(t)).newPage();
  await page.goto(`http://${server.host}:${await startSlowLink(t, line.port, 20e6)}/?duration=2`);
  // The state is read a task after the clicks, and so before any wait could have ended.
  const stateAfter = (...details: number[]) =>
    page.evaluate(`(async () => {
      for (const detail of ${JSON.stringify(details)}) {
        document.querySelector('#run').dispatchEvent(new MouseEvent('click', { detail }));
        await new Promise((resolve) => setTimeout(resolve));
      }
      return document.body.dataset.state;
    })()`);
  assert.equal(await stateAfter(1, 2), 'running');
  await waitFor(
    'the upload',
    async () => (await server.metric('speedfleet_transferred_bytes_total', { direction: 'upload' })) > 100_000,
    60_000,
  );
  assert.equal(await stateAfter(1, 2), 'ended');
  const { error, download, upload } = await readResult(page);
  assert.deepEqual(
    [error?.code, error?.direction, download !== undefined, upload],
    ['stopped', 'upload', true, undefined],
  );
  assert.equal(await page.locator('#history').isVisible(), false);
});
