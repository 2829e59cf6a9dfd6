/** The rate that the command reads behind proxies that get in its way. */
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { measure } from '../../../client/index.ts';
import { faulty } from '../../client/support/faulty-server.ts';
import { startNginx, startSlowLink } from '../../clients/support/proxies.ts';
import { LOOPBACK } from '../../support/loopback.ts';
import { runCli } from '../../support/process.ts';
import { startTestServer } from '../../support/server.ts';

async function ratesBehindNginx(t: TestContext, bitsPerSecond: number) {
  const server = await startTestServer(t);
  const port = await startSlowLink(t, await startNginx(t, server.ports.http!), bitsPerSecond);
  const { stdout, stderr } = await runCli(['test', `http://${LOOPBACK}:${port}/speed/`, '--duration', '4']);
  const shares = [...stdout.matchAll(/load +([\d.]+) Mbit/g)].map(([, rate]) => (Number(rate) * 1e6) / bitsPerSecond);
  t.diagnostic(shares.join());
  assert.ok(shares.length === 2 && shares.every((share) => share > 0.9 && share < 1.05), stdout + stderr);
  return stderr;
}

test('uploads that a proxy rejects as too large do not lower the rate', async (t) => {
  assert.match(await ratesBehindNginx(t, 50e6), /^Warning: A proxy rejects large uploads/m);
});

test('behind a proxy that buffers and lets no WebSocket through, the rate is right and the text warns', async (t) => {
  assert.match(await ratesBehindNginx(t, 20e6), /^Warning: A proxy holds each upload/m);
});

test('behind a proxy that swallows uploads at once and passes them on slowly, it never reports more than passed', async (t) => {
  const BYTES_PER_MS = 250;
  let freeAtMs = 0;
  const proxy = await faulty(
    t,
    (command) => command === '0??',
    (socket, head) => {
      freeAtMs = Math.max(freeAtMs, performance.now()) + head.readUInt32BE(3) / BYTES_PER_MS;
      setTimeout(() => socket.end(), freeAtMs - performance.now());
      socket.resume();
    },
  );
  const { upload } = await measure({ ...proxy, durationSeconds: 2, streams: 1 });
  assert.ok(upload.bitsPerSecond > 0 && upload.bitsPerSecond <= BYTES_PER_MS * 8000 * 1.05, `${upload.bitsPerSecond}`);
});
