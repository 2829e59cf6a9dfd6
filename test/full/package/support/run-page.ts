/** Runs the test page in Chromium, and prints its result as JSON. Usage: run-page.ts URL */
import { chromium } from 'playwright-core';
import { chromiumOptions, runPage } from '../../../clients/support/browser.ts';

const url = process.argv[2]!;
const browser = await chromium.launch(chromiumOptions([new URL(url).hostname]));
try {
  console.log(JSON.stringify(await runPage(browser, url, { durationSeconds: 1 })));
} finally {
  await browser.close();
}
