/** WebKitGTK over WebDriver, on a display of its own. It has Safari's engine, but libsoup where Safari has CFNetwork. */
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import type { Result } from '../../../client/page/result.ts';
import { LOOPBACK } from '../../support/loopback.ts';
import { freePort } from '../../support/tcp.ts';
import { waitFor } from '../../support/wait.ts';
import { findProgram, urlWith, type PageOptions } from './browser.ts';

const ANSWER_MS = 60_000;
/** Each look runs on the page's thread, and takes time from its test. */
const POLL_MS = 250;
/** The key under which WebDriver names an element. */
const ELEMENT = 'element-6066-11e4-a52e-4f735466cecf';

export interface LaunchOptions {
  /** With no graphics card, compositing takes CPU time from a measurement. Without it, a screenshot may never come. */
  isComposited?: boolean;
}

export class WebKit {
  readonly #home = mkdtempSync(join(tmpdir(), 'speedfleet-webkit-'));
  /** WebKit has no rules for its resolver. What is not allowed goes to this proxy instead, which hangs up. */
  readonly #deadEnd = createServer((socket) => socket.destroy());
  readonly #children: { child: ChildProcess; closed: Promise<unknown> }[] = [];
  #complaints = '';
  #driverUrl = '';
  #sessionPath = '';

  /** It reaches only localhost and `addresses`, and takes any certificate. The caller must close it. */
  static async launch(addresses: string[] = [], { isComposited = true }: LaunchOptions = {}): Promise<WebKit> {
    const browser = new WebKit();
    try {
      await browser.#startDriver(await browser.#startDisplay(), isComposited);
      await browser.#startSession(addresses);
      return browser;
    } catch (error) {
      await browser.close();
      throw error;
    }
  }

  /** Resolves once the page has loaded. */
  async goto(url: string): Promise<void> {
    await this.#command('POST', '/url', { url });
  }

  /** Runs the body of a function on the page, and gives what it returns, once that has settled if it is a promise. */
  execute<T>(script: string): Promise<T> {
    return this.#command('POST', '/execute/sync', { script, args: [] });
  }

  evaluate<T>(expression: string): Promise<T> {
    return this.execute(`return (${expression});`);
  }

  async click(selector: string): Promise<void> {
    const query = { using: 'css selector', value: selector };
    const element = await this.#command<Record<string, string>>('POST', '/element', query);
    await this.#command('POST', `/element/${element[ELEMENT]}/click`, {});
  }

  async waitForSelector(selector: string, timeoutMs?: number): Promise<void> {
    const isThere = (): Promise<boolean> => this.evaluate(`!!document.querySelector(${JSON.stringify(selector)})`);
    await waitFor(`${selector} in WebKit`, isThere, timeoutMs, POLL_MS);
  }

  /** Of the window, with its toolbar. */
  async resize(width: number, height: number): Promise<void> {
    await this.#command('POST', '/window/rect', { width, height });
  }

  /** As a PNG. */
  async screenshot(): Promise<Buffer> {
    return Buffer.from(await this.#command<string>('GET', '/screenshot'), 'base64');
  }

  async close(): Promise<void> {
    for (const { child, closed } of this.#children.splice(0).reverse()) {
      // The whole group, which for the driver holds the browser and its processes.
      if (child.pid && child.stderr?.readable) process.kill(-child.pid, 'SIGKILL');
      await closed;
    }
    this.#deadEnd.close();
    rmSync(this.#home, { recursive: true, force: true, maxRetries: 3 });
  }

  /** If this process is killed, so is the program. The browser then ends with its display. */
  #spawn(program: string, args: string[], env: NodeJS.ProcessEnv = {}): ChildProcess {
    const child = spawn('setpriv', ['--pdeathsig', 'KILL', findProgram(program), ...args], {
      env: { PATH: process.env.PATH, LANG: 'C.UTF-8', HOME: this.#home, XDG_RUNTIME_DIR: this.#home, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    });
    child.stdout.resume();
    child.stderr.on('data', (text: Buffer) => (this.#complaints += text.toString()));
    child.on('error', (error) => (this.#complaints += error.message));
    this.#children.push({ child, closed: new Promise((resolve) => child.on('close', resolve)) });
    return child;
  }

  #waitUntilUp<T>(child: ChildProcess, what: string, condition: () => T | Promise<T>): Promise<unknown> {
    const check = (): T | Promise<T> => {
      if (child.exitCode !== null || child.signalCode) throw new Error(`${what} did not start: ${this.#complaints}`);
      return condition();
    };
    return waitFor(`${what} to start`, check, ANSWER_MS);
  }

  async #startDisplay(): Promise<string> {
    // Only the abstract socket: one in /tmp would be shared with the displays of other network namespaces.
    const display = this.#spawn('Xvfb', '-displayfd 1 -nolisten tcp -nolisten unix -screen 0 1600x1200x24'.split(' '));
    let number = '';
    display.stdout!.on('data', (text: Buffer) => (number += text.toString()));
    await this.#waitUntilUp(display, 'Xvfb', () => number.endsWith('\n'));
    return `:${number.trim()}`;
  }

  async #startDriver(display: string, isComposited: boolean): Promise<void> {
    const port = await freePort();
    this.#driverUrl = `http://${LOOPBACK}:${port}`;
    const driver = this.#spawn('WebKitWebDriver', [`--host=${LOOPBACK}`, `--port=${port}`], {
      DISPLAY: display,
      ...(!isComposited && { WEBKIT_DISABLE_COMPOSITING_MODE: '1' }),
      // Or GTK would start a message bus, which outlives it.
      DBUS_SESSION_BUS_ADDRESS: 'disabled:',
      NO_AT_BRIDGE: '1',
    });
    await this.#waitUntilUp(driver, 'WebKitWebDriver', () => this.#command('GET', '/status').catch(() => false));
  }

  async #startSession(addresses: string[]): Promise<void> {
    await once(this.#deadEnd.listen(0, LOOPBACK), 'listening');
    const deadEnd = `${LOOPBACK}:${(this.#deadEnd.address() as AddressInfo).port}`;
    const allowed = ['localhost', LOOPBACK, '::1', ...addresses].map((host) => `--ignore-host=${host}`);
    // As arguments, since WebDriver's own `proxy` with a `noProxy` crashes the browser in about one start of eight.
    const args = ['--automation', `--proxy=http://${deadEnd}`, ...allowed];
    const alwaysMatch = { acceptInsecureCerts: true, 'webkitgtk:browserOptions': { args } };
    const session = await this.#command<{ sessionId: string }>('POST', '/session', { capabilities: { alwaysMatch } });
    this.#sessionPath = `/session/${session.sessionId}`;
  }

  async #command<T>(method: 'GET' | 'POST', path: string, parameters?: object): Promise<T> {
    const body = parameters ? JSON.stringify(parameters) : null;
    const fault = (cause: string): Error => new Error(`WebKit failed at ${path}: ${cause}\n${this.#complaints}`);
    // The driver never answers if its browser ends while it starts.
    const signal = AbortSignal.timeout(ANSWER_MS);
    const response = await fetch(this.#driverUrl + this.#sessionPath + path, { method, body, signal }).catch(
      (error: unknown) => Promise.reject(fault(String(error))),
    );
    const { value } = (await response.json()) as { value: T };
    if (!response.ok) throw fault(JSON.stringify(value));
    return value;
  }
}

/** WebKit until the test ends. */
export async function launchWebKit(t: TestContext, addresses: string[] = []): Promise<WebKit> {
  const browser = await WebKit.launch(addresses);
  t.after(() => browser.close());
  return browser;
}

/** Runs our test page once. A run that fails has `error` in its result. */
export async function runPageInWebKit(url: string, options: PageOptions = {}): Promise<Result> {
  const browser = await WebKit.launch([new URL(url).hostname], { isComposited: false });
  try {
    await browser.goto(urlWith(url, options));
    if (options.script) await browser.execute(options.script);
    await browser.click('#run');
    await browser.waitForSelector('body[data-state=ended]', options.timeoutMs ?? 150_000);
    return await browser.evaluate(
      '({ ...JSON.parse(document.querySelector("#result").textContent), ...window.noted })',
    );
  } finally {
    await browser.close();
  }
}
