/** During a rollout, the page may come from this release, and its answers from the one before. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import type { RunningServer } from '../../server/server.ts';
import { measure } from '../../client/index.ts';
import { captureLog } from '../support/log.ts';
import { LOOPBACK, LOOPBACK_SETTINGS } from '../support/loopback.ts';
import { checkOut } from '../support/old-release.ts';
import { startTestServer } from '../support/server.ts';
import { listenTcp, relay } from '../support/tcp.ts';
import { launchBrowser, runPage } from './support/browser.ts';

const OLD_COMMIT = '3be69c5';

async function startOldServer(t: TestContext): Promise<RunningServer> {
  const dir = checkOut(t, OLD_COMMIT);
  const { startServer } = await import(join(dir, 'src/server/server.ts'));
  const { defaultSettings } = await import(join(dir, 'src/server/settings/table.ts'));
  const { log } = await captureLog(false);
  const server: RunningServer = await startServer({ ...defaultSettings(), ...LOOPBACK_SETTINGS }, log);
  t.after(() => server.drain(AbortSignal.abort()));
  return server;
}

test('the page and the command measure an old replica, and say nothing of its load', async (t) => {
  const [old, current] = [await startOldServer(t), await startTestServer(t)];
  // The connection that asks for the page is closed after it, so that no other request shares it.
  const mixed = await listenTcp(t, (socket) =>
    socket.once('data', (head: Buffer) => {
      if (head.includes(' /api/')) return relay(socket, { host: LOOPBACK, port: old.ports.http! }, head);
      const last = head.toString('latin1').replace('Connection: keep-alive', 'Connection: close');
      relay(socket, { host: LOOPBACK, port: current.ports.http! }, Buffer.from(last, 'latin1'));
    }),
  );
  const url = `http://${LOOPBACK}:${mixed.port}/`;
  const page = await runPage(await launchBrowser(t), url, { durationSeconds: 1 });
  assert.equal(page.error, undefined);
  const commands = [
    await measure({ url, durationSeconds: 1 }),
    await measure({ host: LOOPBACK, port: old.ports.mmg, durationSeconds: 1 }),
  ];
  for (const { download, upload, warnings } of [page, ...commands]) {
    assert.ok(download!.bitsPerSecond > 0 && upload!.bitsPerSecond > 0);
    assert.doesNotMatch(JSON.stringify(warnings), /saturated|throttled/);
  }
  assert.equal(await current.metric('speedfleet_transferred_bytes_total'), 0);
});
