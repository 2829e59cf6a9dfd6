import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startGuardedServer } from '../support/access-tokens.ts';
import { runCli } from '../support/process.ts';
import { launchBrowser, readResult, runPage } from './support/browser.ts';
import { exported, newFile } from '../support/results.ts';

test('without its token the page says why not, and leads to a link from which it and its commands run', async (t) => {
  const results_database = newFile(t);
  const { directory, entry, url } = await startGuardedServer(t, { results_database });
  const browser = await launchBrowser(t);
  const page = await browser.newPage();
  await page.goto(`${url}/?reference=R-1`);
  await page.getByRole('button', { name: 'Start test' }).click();
  assert.match(JSON.stringify((await readResult(page)).error), /needs a fresh link from its directory/);
  assert.match(await page.getByRole('alert').first().innerText(), /^This link has expired/);

  await page.getByRole('link', { name: 'Get a fresh link' }).click();
  await page.getByText('Choose another server').click();
  await page.getByRole('link', { name: entry.name }).click();
  await page.waitForURL(/\?reference=R-1&access_token=/);
  const result = await runPage(browser, page.url(), { durationSeconds: 1 });
  assert.equal(result.error, undefined);
  assert.ok(result.download && result.upload);

  const command = await page.locator('#commands code', { hasText: '--token' }).textContent();
  const { code, stderr } = await runCli([...command!.replaceAll("'", '').split(' ').slice(1), '--duration=1']);
  assert.equal(code, 0, stderr);

  await page.goto(`${url}/results/${(await exported(results_database))[0]!.id}`);
  await page.getByRole('link', { name: 'Test your own line' }).click();
  await page.waitForURL(`${directory.url}/`);
});
