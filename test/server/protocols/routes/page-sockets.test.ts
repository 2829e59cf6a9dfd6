import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test, type TestContext } from 'node:test';
import { WebSocket } from 'ws';
import type { Tally } from '../../../../wire/page-api.ts';
import { startGuardedServer } from '../../../support/access-tokens.ts';
import { startTestServer, type TestServer } from '../../../support/server.ts';
import { waitFor } from '../../../support/wait.ts';

function open(t: TestContext, server: TestServer, path: string) {
  const socket = new WebSocket(`ws://${server.host}:${server.ports.http}${path}`).on('error', () => {});
  const heard = { tallies: [] as Tally[], bytes: 0 };
  socket.on('message', (data: Buffer, isBinary) =>
    isBinary ? (heard.bytes += data.length) : heard.tallies.push(JSON.parse(data.toString())),
  );
  t.after(() => socket.terminate());
  return { socket, heard };
}

test("an upload is counted aloud to its last byte, with the replica's load", async (t) => {
  const server = await startTestServer(t);
  const { socket, heard } = open(t, server, '/api/upload');
  await once(socket, 'open');
  for (const bytes of [100_000, 7]) socket.send(Buffer.alloc(bytes));
  const { replica, load } = await waitFor('the last tally', () => heard.tallies.find(({ bytes }) => bytes === 100_007));
  assert.match(replica, /^[0-9a-f]{16}$/);
  assert.deepEqual(Object.keys(load), ['watchedMs', 'saturatedMs', 'throttledMs']);
  assert.equal(await server.metric('speedfleet_transferred_bytes_total', { protocol: 'http' }), 100_007);
});

test('a download runs until the client closes, and then frees its slot', async (t) => {
  const server = await startTestServer(t);
  const { socket, heard } = open(t, server, '/api/download');
  await waitFor('payload and tallies', () => heard.bytes > 1e7 && heard.tallies.length > 1);
  socket.close();
  await waitFor('the slot to be free', async () => (await server.metric('speedfleet_open_connections')) === 0);
  assert.equal(await server.metric('speedfleet_transfers_total', { protocol: 'http', outcome: 'client_closed' }), 1);
});

test('a download with a window sends what its client allows and one message more, and counts no more than that', async (t) => {
  const server = await startTestServer(t, { connection_timeout_ms: 3000 });
  const { socket, heard } = open(t, server, '/api/download?window=100000');
  await waitFor('the first window', () => heard.bytes >= 100_000);
  for (const text of ['x', '-1', '5', '200000']) socket.send(text);
  await once(socket, 'close');
  assert.ok(heard.bytes >= 200_000 && heard.bytes < 200_000 + 4096, String(heard.bytes));
  await waitFor('the timeout', () => server.metric('speedfleet_transfers_total', { outcome: 'timeout' }));
  assert.equal(await server.metric('speedfleet_transferred_bytes_total'), heard.bytes);
});

test('a WebSocket needs a token even where it names the size of a probe', async (t) => {
  const { socket } = open(t, (await startGuardedServer(t)).server, '/api/download?bytes=1');
  assert.equal((await once(socket, 'unexpected-response'))[1].statusCode, 401);
});
