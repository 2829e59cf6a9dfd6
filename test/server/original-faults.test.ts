/** What MmgSpeedTest, the server that this one replaces, got wrong. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { KIB, MIB } from '../../runtime/values.ts';
import { resolveSettings } from '../../server/settings/resolve.ts';
import { exchange, openRaw, uploadRequest } from '../support/raw-client.ts';
import { startTestServer, type TestServer } from '../support/server.ts';
import { freePort } from '../support/tcp.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

const waitForOpen = (server: TestServer, count: number) =>
  waitFor(`${count} open connections`, () => server.context.admission.open === count);

/** Sends each byte only once the server has read the one before. */
async function trickle(t: TestContext, server: TestServer, request: Buffer) {
  const client = await openRaw(t, server);
  const { socket } = await waitFor('the connection', () => [...server.context.connections.all()][0]);
  for (const [index, byte] of request.entries()) {
    client.socket.write(Buffer.of(byte));
    while (socket.bytesRead <= index && !socket.destroyed) await setImmediate();
  }
  return client.reply;
}

// First, so that the garbage of other tests cannot hide growth.
test('fault 7: a connection holds no buffer, and a chunk allocates none', async (t) => {
  const server = await startTestServer(t);
  const request = uploadRequest(100 * MIB, 512 * KIB);
  const beforeBytes = process.memoryUsage().arrayBuffers;
  for (let pair = 0; pair < 20; pair++) {
    (await openRaw(t, server)).socket.write(request);
    (await openRaw(t, server, { paused: true })).socket.write('16?');
  }
  await waitForOpen(server, 40);
  const connections = [...server.context.connections.all()];
  const readBytes = () => connections.reduce((sum, { socket }) => sum + socket.bytesRead, 0);
  await waitFor('every request', () => readBytes() === 20 * (request.length + 3));
  assert.ok(process.memoryUsage().arrayBuffers - beforeBytes < 2 * MIB);
});

test('fault 1: the command and the length may arrive a byte at a time', async (t) => {
  const server = await startTestServer(t);
  assert.equal((await trickle(t, server, uploadRequest(5))).ending, 'FIN');
  await waitForOpen(server, 0);
  assert.equal((await trickle(t, server, Buffer.from('5??'))).bytes.length, 4 + 10 * KIB);
});

test('fault 2: a connection over the limit is closed, and a freed slot is used again', async (t) => {
  const server = await startTestServer(t, { max_sockets: 5 });
  const held = await Promise.all(Array.from({ length: 5 }, () => openRaw(t, server)));
  await waitForOpen(server, 5);
  assert.equal((await (await openRaw(t, server)).reply).ending, 'RST');
  assert.equal(await server.metric('speedfleet_refused_total', { reason: 'max_sockets' }), 1);

  held[0]!.socket.destroy();
  await waitForOpen(server, 4);
  assert.equal(String((await exchange(t, server, 'hi!')).bytes), 'hi!');
});

test('fault 3: an upload may take more than 4096 reads', async (t) => {
  const server = await startTestServer(t);
  assert.equal((await trickle(t, server, uploadRequest(4200))).ending, 'FIN');
  assert.equal(await server.metric('speedfleet_transferred_bytes_total'), 4200);
});

test('fault 4: max_xfer_size holds in both directions', async (t) => {
  const server = await startTestServer(t, { max_xfer_size: 10 * MIB });
  const endings = [];
  for (const request of ['8??', '9??', uploadRequest(10 * MIB), uploadRequest(10 * MIB + 1, 0)]) {
    endings.push((await exchange(t, server, request)).ending);
  }
  assert.deepEqual(endings, ['FIN', 'RST', 'FIN', 'RST']);
  assert.equal(await server.metric('speedfleet_refused_total', { reason: 'too_large' }), 2);
});

test('fault 4: only local_ip_address is listened on', async (t) => {
  const server = await startTestServer(t, { local_ip_address: '::1', port: await freePort() });
  assert.equal(String((await exchange(t, server, 'hi!')).bytes), 'hi!');
  await assert.rejects(openRaw(t, { host: '127.0.0.1', port: server.port }), { code: 'ECONNREFUSED' });
});

test('fault 5: a URL may hold "=", and the range check tests the new port', (t) => {
  const url = 'http://directory.example/set?port={port}&code1={code1}';
  const resolve = (text) => {
    const dir = tempDir(t, { 'config.txt': text });
    return resolveSettings({ flags: {}, environment: {}, configPath: join(dir, 'config.txt'), workingDirectory: dir });
  };
  assert.equal(resolve(`speed_test_registration_url=${url}`).settings.speed_test_registration_url, url);
  assert.throws(() => resolve('port=5000\nport=70000'), /line 2: port must be/);
});

test('fault 6: an old connection is reaped though no other comes or goes', async (t) => {
  const server = await startTestServer(t, { connection_timeout_ms: 0, old_socket_kill_min: 0.001 });
  assert.equal((await (await openRaw(t, server)).reply).ending, 'RST');
});

test('fault 8: closed connections leave nothing running, and the count returns to zero', async (t) => {
  const server = await startTestServer(t);
  const requests = ['', '0', '0??\0', uploadRequest(MIB, 10), '16?', '1??', 'hi!'];
  const clients = requests.flatMap((request) =>
    (['end', 'destroy', 'resetAndDestroy'] as const).map(async (close) => {
      const { socket, reply } = await openRaw(t, server);
      socket.write(request, () => socket[close]());
      await reply;
    }),
  );
  await Promise.all(clients);
  await waitFor('a count of zero', async () => (await server.metric('speedfleet_open_connections')) === 0);
  assert.equal(server.context.connections.size, 0);
  await waitFor('the event loop to rest', async () => {
    const before = performance.eventLoopUtilization();
    await new Promise((resolve) => setTimeout(resolve, 50));
    return performance.eventLoopUtilization(before).utilization < 0.5;
  });
});

test('fault 8: stopping lets a running test finish', async (t) => {
  const server = await startTestServer(t);
  const client = await openRaw(t, server, { paused: true });
  client.socket.write('10?');
  await waitFor('the download', () => server.context.admission.bytesToday > 0);
  const drained = server.drain();
  await waitFor('new clients to be refused', () => server.context.admission.isStopping);
  client.socket.resume();
  const { bytes, ending } = await client.reply;
  assert.deepEqual([bytes.length, ending], [4 + 20 * MIB, 'FIN']);
  await drained;
});
