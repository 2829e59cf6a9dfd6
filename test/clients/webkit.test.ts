import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { test, type TestContext } from 'node:test';
import { LOOPBACK } from '../support/loopback.ts';
import { launchWebKit } from './support/webkit.ts';

/** Loopback too, but not among the addresses that the browser always reaches. */
const OTHER = '127.0.0.3';

/** Gives its origin, and the count of its connections. */
async function listen(t: TestContext, host: string): Promise<{ origin: string; connections: number }> {
  const server = createServer((_, response) => response.setHeader('content-type', 'text/html').end('<p>Here</p>'));
  await once(server.listen(0, host), 'listening');
  t.after(() => server.close().closeAllConnections());
  const seen = { origin: `${host}:${(server.address() as AddressInfo).port}`, connections: 0 };
  server.on('connection', () => seen.connections++);
  return seen;
}

test("the tests' WebKit shows a page, and reaches no address that it was not given", async (t) => {
  const [own, other, browser] = await Promise.all([listen(t, LOOPBACK), listen(t, OTHER), launchWebKit(t)]);
  await browser.goto(`http://${own.origin}/`);
  assert.equal(await browser.evaluate('document.body.innerText'), 'Here');
  assert.equal((await browser.screenshot()).toString('latin1', 1, 4), 'PNG');
  for (const scheme of ['', 's']) {
    await browser.evaluate(`fetch('http${scheme}://${other.origin}/').catch(() => {})`);
    await browser.evaluate(
      `new Promise((end) => (new WebSocket('ws${scheme}://${other.origin}/').onclose = () => end()))`,
    );
  }
  assert.equal(other.connections, 0);
});
