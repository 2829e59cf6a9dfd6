/** The page in a browser as visitors have it. Playwright cannot drive the system's Firefox, and watches all traffic. */
import type { TestContext } from 'node:test';
import { launch } from 'puppeteer-core';
import type { Result } from '../../../client/page/result.ts';
import { chromiumOptions, findProgram, launchBrowser, runPage, urlWith, type PageOptions } from './browser.ts';
import { runPageInWebKit } from './webkit.ts';

/** Runs our test page once. The browser resolves no name, and so reaches only the address in `url`. */
export async function runPageUnwatched(
  engine: 'chromium' | 'firefox' | 'webkit',
  url: string,
  options: PageOptions = {},
): Promise<Result> {
  if (engine === 'webkit') return runPageInWebKit(url, options);
  const extraPrefsFirefox = { 'network.dns.disabled': true, 'network.proxy.type': 0, 'network.trr.mode': 5 };
  const program =
    engine === 'firefox'
      ? { browser: engine, executablePath: findProgram('firefox-esr', 'firefox'), extraPrefsFirefox }
      : chromiumOptions([new URL(url).hostname]);
  const browser = await launch({ ...program, acceptInsecureCerts: true, networkEnabled: false });
  try {
    const page = await browser.newPage();
    await page.goto(urlWith(url, options));
    if (options.script) await page.evaluate(options.script);
    await page.click('#run');
    await page.waitForSelector('body[data-state=ended]', { timeout: options.timeoutMs ?? 150_000 });
    return (await page.evaluate(
      '({ ...JSON.parse(document.querySelector("#result").textContent), ...window.noted })',
    )) as Result;
  } finally {
    await browser.close();
  }
}

/** Runs the page once in each browser that the tests have. */
export const BROWSERS: Record<string, (t: TestContext, url: string, options?: PageOptions) => Promise<Result>> = {
  Chromium: async (t, url, options) => runPage(await launchBrowser(t), url, options),
  Firefox: (_, url, options) => runPageUnwatched('firefox', url, options),
  WebKit: (_, url, options) => runPageUnwatched('webkit', url, options),
};
