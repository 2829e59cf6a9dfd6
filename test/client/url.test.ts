import assert from 'node:assert/strict';
import { test } from 'node:test';
import { listServers, measure, measureNearest } from '../../client/index.ts';
import { startGuardedServer } from '../support/access-tokens.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { startTestServer } from '../support/server.ts';
import { listenTcp, relay } from '../support/tcp.ts';
import { waitFor } from '../support/wait.ts';

const QUICK = { durationSeconds: 0.4 };

test('a URL is measured over HTTP, and exactly the upload that the server got is counted', async (t) => {
  const server = await startTestServer(t);
  const url = `http://${LOOPBACK}:${server.ports.http}`;
  const result = await measure({ ...QUICK, url });
  assert.equal(result.protocol, 'http');
  assert.deepEqual(result.server, { host: LOOPBACK, port: server.ports.http, address: LOOPBACK, url: `${url}/` });
  await waitFor('every connection to close', async () => (await server.metric('speedfleet_open_connections')) === 0);
  const moved = (direction: string) =>
    server.metric('speedfleet_transferred_bytes_total', { protocol: 'http', direction });
  assert.equal(result.upload.bytes, await moved('upload'));
  assert.ok(result.download.bytes > 0 && result.download.bytes <= (await moved('download')));
});

test('a wrong path, a full server and a cut upload each have their reason', async (t) => {
  const server = await startTestServer(t, { max_sockets: 3 });
  const url = `http://${LOOPBACK}:${server.ports.http}`;
  await assert.rejects(measure({ ...QUICK, url: `${url}/elsewhere` }), { reason: 'not_ours', message: /404/ });
  await assert.rejects(measure({ ...QUICK, url }), { reason: 'full' });

  const roomy = { host: LOOPBACK, port: (await startTestServer(t)).ports.http! };
  const cutting = await listenTcp(t, (socket) =>
    socket.once('data', (head: Buffer) => {
      relay(socket, roomy, head);
      if (head.includes('/api/upload')) setTimeout(() => socket.resetAndDestroy(), 500);
    }),
  );
  const cut = measure({ durationSeconds: 1.5, url: `http://${LOOPBACK}:${cutting.port}` });
  await assert.rejects(cut, { reason: 'interrupted', message: /upload midway/ });
});

test('a server that needs a token takes it as an option or in its URL', async (t) => {
  const { directory, entry, url } = await startGuardedServer(t);
  const { token } = (await (await fetch(`${directory.url}/v1/servers/${entry.id}/token`)).json()) as { token: string };
  await assert.rejects(measure({ ...QUICK, url }), { reason: 'unauthorized' });
  for (const way of [{ url, token }, { url: `${url}/?access_token=${token}` }, { url: `${url}/t/${token}` }]) {
    assert.ok((await measure({ ...QUICK, ...way })).upload.bytes > 0);
  }
});

test("a directory's entry that has only HTTP and needs a token is listed whole, and measured", async (t) => {
  const { directory } = await startGuardedServer(t, { port: 'off', iperf3_port: 'off' });
  assert.deepEqual(await listServers(directory.url), await directory.list());
  assert.equal((await listServers(directory.url))[0]!.tokenRequired, true);
  assert.equal((await measureNearest({ ...QUICK, directory: directory.url })).protocol, 'http');
});
