import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { TestContext } from 'node:test';
import { chromium, type Browser, type FrameLocator, type Page } from 'playwright-core';
import type { Result } from '../../../client/page/result.ts';

export function findProgram(...names: string[]): string {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const path = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  if (!path) throw new Error(`These tests need a browser, and none of ${names.join(', ')} is on PATH. Install it.`);
  return path;
}

/** It resolves no name but localhost, and `addresses` beside loopback. */
export function chromiumOptions(addresses: string[]): { executablePath: string; args: string[] } {
  const allowed = ['localhost', '127.*', '::1', ...addresses].map((host) => `EXCLUDE ${host}`);
  return {
    executablePath: findProgram('chromium', 'chromium-browser', 'google-chrome'),
    args: [
      '--no-sandbox',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-quic',
      '--no-proxy-server',
      `--host-resolver-rules=MAP * ~NOTFOUND, ${allowed.join(', ')}`,
    ],
  };
}

/** Headless Chromium until the test ends. */
export async function launchBrowser(t: TestContext, addresses: string[] = []): Promise<Browser> {
  const browser = await chromium.launch(chromiumOptions(addresses));
  t.after(() => browser.close());
  return browser;
}

export interface PageOptions {
  /** Of each direction. Unset means for as long as the line needs. */
  durationSeconds?: number;
  timeoutMs?: number;
  /** Runs on the loaded page before the test starts. The result gains what it leaves in `window.noted`. */
  script?: string;
}

export function urlWith(url: string, { durationSeconds }: PageOptions): string {
  const target = new URL(url);
  if (durationSeconds) target.searchParams.set('duration', String(durationSeconds));
  return target.href;
}

/** Waits for the end of the run that was started on `page`. */
export async function readResult(page: Page | FrameLocator, timeoutMs = 150_000): Promise<Result> {
  await page.locator('body[data-state=ended]').waitFor({ timeout: timeoutMs });
  return JSON.parse((await page.locator('#result').textContent())!) as Result;
}

/** Runs our test page once, on connections of its own. A run that fails has `error` in its result. */
export async function runPage(browser: Browser, url: string, options: PageOptions = {}): Promise<Result> {
  const page = await browser.newPage({ ignoreHTTPSErrors: true });
  try {
    await page.goto(urlWith(url, options));
    if (options.script) await page.evaluate(options.script);
    await page.getByRole('button', { name: 'Start test' }).click();
    const result = await readResult(page, options.timeoutMs);
    await page.getByText('Saving the result…').waitFor({ state: 'hidden' });
    return { ...result, ...(await page.evaluate<object>('window.noted')) };
  } finally {
    await page.close();
  }
}
