/** A connection that carries a row of requests: its slot, its deadlines and its age belong to what it carries. */
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import type { Settings } from '../../../../server/settings/table.ts';
import { exchange, openRaw } from '../../../support/raw-client.ts';
import { httpHead } from '../../../support/requests.ts';
import { startTestServer } from '../../../support/server.ts';
import { waitFor } from '../../../support/wait.ts';

async function start(t: TestContext, settings: Partial<Settings> = {}) {
  const server = await startTestServer(t, settings);
  const { connections } = server.context;
  const sweep = connections.sweep.bind(connections);
  t.mock.method(connections, 'sweep', () => {});
  const open = async (path: string, paused = false) => {
    const client = await openRaw(t, { host: server.host, port: server.ports.http! }, { paused });
    client.socket.write(httpHead(`GET ${path}`));
    if (!paused) await waitFor('an answer', () => client.receivedBytes() > 0);
    const isOwn = ({ socket }) => socket.remotePort === client.socket.localPort;
    return { ...client, connection: await waitFor('the connection', () => [...connections.all()].find(isOwn)) };
  };
  const count = (outcome: string) => server.metric('speedfleet_transfers_total', { outcome });
  return { server, open, sweep, count };
}

for (const limit of ['max_sockets_per_client', 'max_sockets']) {
  test(`at ${limit}, a client's idle connections give way to its new ones, of any protocol`, async (t) => {
    const { server, open } = await start(t, { [limit]: 128 });
    const running = await open('/nq/large', true);
    const probes = [];
    for (let count = 0; count < 140; count++) probes.push(await open('/nq/small'));
    assert.equal((await exchange(t, server, 'abc')).bytes.toString(), 'abc');
    assert.equal(await server.metric('speedfleet_refused_total'), 0);
    assert.match((await probes[0]!.reply).bytes.toString(), /^HTTP\/1.1 200 /);
    assert.deepEqual(
      [running, probes.at(-1)!].map(({ connection }) => connection.socket.destroyed),
      [false, false],
    );
  });
}

/** A download whose last bytes are written, and wait in the kernel for a client that does not read. */
async function startTail(t: TestContext, settings: Partial<Settings> = {}, ...fields: string[]) {
  const started = await start(t, { connection_timeout_ms: 30_000, ...settings });
  const client = await started.open('/api/ping');
  const { socket, connection } = client;
  // The server's kernel then takes all of it at once, as it would the last of a large one.
  started.server.context.kernel!.setOption(connection.socket, 'notSentLowWaterBytes', 1 << 30);
  started.server.context.kernel!.setOption(connection.socket, 'sendBufferBytes', 1 << 20);
  started.server.context.kernel!.setOption(socket, 'receiveBufferBytes', 32_768);
  socket.pause().write(httpHead('GET /api/download?bytes=300000', ...fields));
  await waitFor('the last write', () => connection.writtenBytes() > 300_000 && connection.socket.writableLength === 0);
  await waitFor('the request to be over', () => started.server.context.admission.idle.size === 1);
  return { ...started, ...client };
}

test("a download's tail outlasts the deadline for the next request, and is completed only once it has arrived", async (t) => {
  const { socket, connection, sweep, count } = await startTail(t);
  const nowMs = performance.now();
  sweep(nowMs + 20_000);
  const beforeBytes = connection.movedBytes();
  await waitFor('progress', () => socket.read() && connection.movedBytes() > beforeBytes);
  sweep(nowMs + 40_000);
  assert.deepEqual([connection.socket.destroyed, await count('completed')], [false, 0]);
  socket.resume();
  await waitFor('completion', async () => (await count('completed')) === 1);
});

test("a download that is still arriving keeps its client's test running, so that it counts once", async (t) => {
  const { server, socket, count } = await startTail(t, { client_daily_tests: 1 });
  const laterMs = Date.now() + 10_000;
  t.mock.method(Date, 'now', () => laterMs);
  socket.resume();
  await waitFor('completion', async () => (await count('completed')) === 1);
  assert.equal((await fetch(`http://${server.host}:${server.ports.http}/api/ping`)).status, 200);
});

test("a client that ends its side after the server's still gets all, and all is counted", async (t) => {
  const { server, socket, connection, count } = await startTail(t, {}, 'Connection: close');
  await waitFor("the server's end", () => connection.socket.writableFinished);
  socket.end();
  await waitFor("the client's end to arrive", () => connection.tcpInfo()!.bytesReceived > connection.socket.bytesRead);
  socket.resume();
  await waitFor('the close', () => server.context.connections.size === 0);
  assert.deepEqual([await count('completed'), await server.metric('speedfleet_transferred_bytes_total')], [1, 300_000]);
});

test('a tail that is never read times out, and only what arrived is counted', async (t) => {
  const { server, sweep, count } = await startTail(t);
  for (const afterMs of [1000, 40_000]) sweep(performance.now() + afterMs);
  assert.deepEqual([await count('completed'), await count('timeout')], [0, 1]);
  assert.ok((await server.metric('speedfleet_transferred_bytes_total')) < 300_000);
});

test('the greatest age lets a running request finish, and then closes the connection', async (t) => {
  const { open, sweep } = await start(t, { connection_timeout_ms: 0, trusted_proxies: ['127.0.0.1'] });
  const { socket, connection, reply } = await open('/api/ping');
  Object.assign(connection, { openedAtMs: connection.openedAtMs - 299_000 });
  socket.write(`${httpHead('POST /api/upload', 'Content-Length: 2')}a`);
  const sentBytes = socket.bytesWritten;
  await waitFor('the server to read', () => connection.socket.bytesRead === sentBytes);
  sweep(performance.now() + 60_000);
  socket.write('b');
  const { bytes, ending } = await reply;
  assert.match(bytes.toString(), /connection: close[^]*"bytes":2,/);
  assert.equal(ending, 'FIN');
});

test('a request itself ends at the greatest age', async (t) => {
  const { open, sweep } = await start(t, { connection_timeout_ms: 0 });
  const { connection } = await open('/nq/large', true);
  await waitFor('the download', () => connection.writtenBytes() > 0);
  const isOpenAfter = (seconds: number) => (sweep(performance.now() + seconds * 1000), !connection.socket.destroyed);
  assert.deepEqual([280, 301].map(isOpenAfter), [true, false]);
});
