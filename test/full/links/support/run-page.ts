/**
 * Runs the test page once and prints its result, so that it can be run inside a network namespace. `firstRateAtMs` is
 * added: when each direction first showed a rate. Usage: run-page.ts URL [chromium | firefox | webkit | playwright]
 */
import type { TestContext } from 'node:test';
import { launchBrowser, runPage } from '../../../clients/support/browser.ts';

const [url, engine] = process.argv.slice(2) as [string, string?];

const script = `{
  const firstRateAtMs = {};
  window.noted = { firstRateAtMs };
  for (const direction of ['download', 'upload']) {
    const time = document.querySelector('#' + direction + '-curve .time');
    new MutationObserver(() => time.textContent && (firstRateAtMs[direction] ??= Date.now())).observe(time, { childList: true });
  }
}`;

if (engine === 'chromium' || engine === 'firefox' || engine === 'webkit') {
  const { runPageUnwatched } = await import('../../../clients/support/unwatched.ts');
  console.log(JSON.stringify(await runPageUnwatched(engine, url, { script })));
} else {
  const browser = await launchBrowser({ after() {} } as unknown as TestContext, [new URL(url).hostname]);
  console.log(JSON.stringify(await runPage(browser, url, { script }).finally(() => browser.close())));
}
