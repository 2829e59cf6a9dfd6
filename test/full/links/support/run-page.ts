/**
 * Runs the test page once and prints its result, so that it can be run inside a network namespace. `lastRateAtMs` is
 * added: when each direction last showed a rate. Usage: run-page.ts URL [chromium | firefox | playwright]
 */
import type { TestContext } from 'node:test';
import { launchBrowser, runPage } from '../../../clients/support/browser.ts';

const [url, engine] = process.argv.slice(2) as [string, string?];

const script = `{
  const lastRateAtMs = {};
  window.noted = { lastRateAtMs };
  new MutationObserver(() => {
    const step = /^Measuring (download|upload)/.exec(document.querySelector('#status').textContent)?.[1];
    if (step) lastRateAtMs[step] = Date.now();
  }).observe(document.querySelector('#scale'), { childList: true });
}`;

if (engine === 'chromium' || engine === 'firefox') {
  const { runPageUnwatched } = await import('../../../clients/support/unwatched.ts');
  console.log(JSON.stringify(await runPageUnwatched(engine, url, { script })));
} else {
  const browser = await launchBrowser({ after() {} } as unknown as TestContext, [new URL(url).hostname]);
  console.log(JSON.stringify(await runPage(browser, url, { script }).finally(() => browser.close())));
}
