/** A server with three threads is as exact as one with one. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get } from 'node:http';
import { test, type TestContext } from 'node:test';
import { measure } from '../../../client/index.ts';
import { MIB } from '../../../runtime/values.ts';
import type { Settings } from '../../../server/settings/table.ts';
import { startGuardedServer } from '../../support/access-tokens.ts';
import { watchPlacement } from '../../support/placement.ts';
import { exchange, openRaw, uploadRequest, type RawOptions } from '../../support/raw-client.ts';
import { bytesOf, httpHead, NEEDS_LOOPBACK_RANGE } from '../../support/requests.ts';
import { newFile, urlOf } from '../../support/results.ts';
import { startTestServer } from '../../support/server.ts';
import { RESULT } from '../../support/submit.ts';
import { waitFor } from '../../support/wait.ts';

const LINUX = { skip: process.platform !== 'linux' && 'further threads need Linux' };

async function start(t: TestContext, settings: Partial<Settings> = {}) {
  const server = await startTestServer(t, { num_threads: 3, ...settings });
  const http = { host: server.host, port: server.ports.http! };
  /** A kept connection, and the name under which its thread reports its load. */
  const keep = async (options?: RawOptions) => {
    const client = await openRaw(t, http, options);
    const ask = async (request: string) => (client.socket.write(request), String(await once(client.socket, 'data')));
    return { ...client, ask, thread: /"replica":"(\w+)"/.exec(await ask(httpHead('GET /api/info')))?.[1] };
  };
  const keepMany = async (count: number, options?: RawOptions) => {
    const kept = [];
    while (kept.length < count) kept.push(await keep(options));
    return kept;
  };
  const untilOpen = (count: number) => waitFor(`${count} slots`, () => server.context.admission.open === count);
  return { ...server, http, keep, keepMany, untilOpen };
}

const sizesOf = (kept: { thread?: string }[]) =>
  [...Map.groupBy(kept, ({ thread }) => thread).values()].map(({ length }) => length);

test("a client's connections are dealt out evenly, wherever other clients' are", NEEDS_LOOPBACK_RANGE, async (t) => {
  const untilIdle = watchPlacement(t);
  const { keep, untilOpen, metric } = await start(t);
  const keepMany = async (count: number, options?: RawOptions) => {
    const kept = [];
    while (kept.length < count) {
      kept.push(await keep(options));
      await untilIdle();
    }
    return kept;
  };
  const others = await keepMany(15, { localAddress: '127.0.0.2' });
  for (const { socket, thread } of others) if (thread === others[1]!.thread) socket.destroy();
  await untilOpen(10);
  assert.deepEqual(
    [sizesOf(others), sizesOf(await keepMany(6))],
    [
      [5, 5, 5],
      [2, 2, 2],
    ],
  );
  assert.equal(await metric('speedfleet_threads'), 3);
  assert.ok((await metric('speedfleet_thread_busy_seconds_total', { thread: '2' })) > 0);
});

for (const limit of ['max_sockets', 'max_sockets_per_client']) {
  test(`of 40 connections at once, ${limit} admits exactly its number, and every slot comes back`, LINUX, async (t) => {
    const server = await start(t, { [limit]: 7 });
    const clients = await Promise.all(Array.from({ length: 40 }, () => openRaw(t, server)));
    await waitFor(
      'the refusals',
      async () => (await server.metric('speedfleet_refused_total', { reason: limit })) === 33,
    );
    assert.equal(await server.metric('speedfleet_open_connections'), 7);
    for (const { socket } of clients) socket.write('abc');
    const replies = await Promise.all(clients.map(({ reply }) => reply));
    assert.equal(replies.filter(({ bytes }) => String(bytes) === 'abc').length, 7);
    await server.untilOpen(0);
  });

  test(`at ${limit}, an idle connection on another thread gives way`, LINUX, async (t) => {
    const server = await start(t, { [limit]: 5 });
    const kept = await server.keepMany(5);
    for (const { socket } of kept.toSpliced(2, 1)) socket.write(httpHead('POST /__up', 'Content-Length: 9') + 'x');
    await waitFor('the uploads', () => server.context.admission.bytesToday === 4);
    assert.equal(String((await exchange(t, server, 'abc')).bytes), 'abc');
    assert.equal((await kept[2]!.reply).ending, 'FIN');
    assert.equal(await server.metric('speedfleet_refused_total'), 0);
  });
}

test('bytes from all threads at once add up to the byte, in the metrics, the log and the quota', LINUX, async (t) => {
  const server = await start(t, { client_daily_bytes: 300 * MIB });
  const clients = await Promise.all(Array.from({ length: 60 }, () => openRaw(t, server)));
  await server.untilOpen(60);
  clients.forEach(({ socket }, at) => socket.write(at % 2 ? '7??' : uploadRequest(5 * MIB)));
  await Promise.all(clients.map(({ reply }) => reply));
  await server.untilOpen(0);
  const names = ['transferred_bytes_total', 'quota_used_bytes', 'transfers_total', 'transfer_duration_seconds_count'];
  assert.deepEqual(await Promise.all(names.map((name) => server.metric(`speedfleet_${name}`))), [
    300 * MIB,
    300 * MIB,
    60,
    60,
  ]);
  assert.equal((await exchange(t, server, '1??')).ending, 'RST');
  await server.drain(AbortSignal.abort());
  assert.equal(server.logs.filter(({ msg, bytes }) => msg === 'transfer' && bytes === 5 * MIB).length, 60);
});

test('what came behind a PROXY header goes with its connection', LINUX, async (t) => {
  const server = await start(t, { proxy_protocol: true, trusted_proxies: ['127.0.0.1'] });
  const clients = await Promise.all([0, 1, 2].map(() => openRaw(t, server)));
  for (const { socket } of clients)
    socket.write(bytesOf('PROXY TCP4 192.0.2.7 127.0.0.1 1 2\r\n', uploadRequest(MIB, MIB - 1)));
  await waitFor('the uploads', () => server.context.admission.bytesToday === 3 * MIB - 3);
  assert.equal(server.context.connections.size, 1);
  for (const { socket } of clients) socket.write('!');
  await waitFor(
    'the log',
    () => server.logs.filter(({ client, outcome }) => client === '192.0.2.7' && outcome === 'completed').length === 3,
  );
});

test(
  'a drain waits for a test on a worker, closes its idle connections, and counts what it cuts',
  NEEDS_LOOPBACK_RANGE,
  async (t) => {
    const server = await start(t);
    const idle = await server.keepMany(3, { localAddress: '127.0.0.2' });
    const [first, finishing, stuck] = await server.keepMany(3);
    for (const { socket } of [finishing!, stuck!]) socket.write(httpHead('POST /__up', 'Content-Length: 2') + 'x');
    first!.socket.destroy();
    await waitFor('the uploads', () => server.context.admission.bytesToday === 2);
    const hurry = new AbortController();
    const drained = server.drain(hurry.signal);
    for (const { reply } of idle) assert.equal((await reply).ending, 'FIN');
    assert.equal((await exchange(t, server, '1??', { localAddress: '127.0.0.3' })).ending, 'RST');
    assert.match(await finishing!.ask('x'), /^HTTP\/1.1 200 /);
    finishing!.socket.destroy();
    await server.untilOpen(1);
    hurry.abort();
    await drained;
    assert.deepEqual([(await stuck!.reply).ending, server.logs.find(({ msg }) => msg === 'stopped')?.cut], ['RST', 1]);
  },
);

test("results are stored and opened from every thread, under one rate for a client's stores", LINUX, async (t) => {
  const server = await start(t, { results_database: newFile(t) });
  const [kept, body] = [await server.keepMany(3), JSON.stringify(RESULT)];
  const storedAtMs = performance.now();
  const answers = [];
  for (let at = 0; at < 60; at++) {
    answers.push(await kept[at % 3]!.ask(httpHead('POST /api/results', `Content-Length: ${body.length}`) + body));
    if (answers[at]!.startsWith('HTTP/1.1 429')) break;
  }
  const stored = answers.length - 1;
  assert.ok(stored >= 30 && stored <= 30 + (performance.now() - storedAtMs) / 5000, `${stored} were stored`);
  assert.equal(await server.metric('speedfleet_results_saves_total', { outcome: 'stored' }), stored);
  const id = /"id":"(\w+)"/.exec(answers[1]!)![1];
  for (const { ask } of kept.toSpliced(stored % 3, 1))
    assert.match(await ask(httpHead(`GET /results/${id}.png`)), /^HTTP\/1.1 200 [^]*image\/png/);
});

test('every thread asks for a token', LINUX, async (t) => {
  const { server } = await startGuardedServer(t, { num_threads: 3 });
  const asking = [0, 1, 2].map(() => openRaw(t, { host: server.host, port: server.ports.http! }));
  const clients = await Promise.all(asking);
  await waitFor('the slots', () => server.context.admission.open === 3);
  for (const { socket } of clients) socket.write(httpHead('GET /files/1MB.bin'));
  for (const { reply } of clients) assert.match(String((await reply).bytes), /^HTTP\/1.1 401 /);
});

test('our client runs over both protocols, and hears of the load of more than one thread', LINUX, async (t) => {
  const server = await start(t);
  for (const target of [{ host: server.host, port: server.port }, { url: urlOf(server) }]) {
    let threads = 0;
    const onTrace = (trace) => void (threads = trace.download.serverLoad.length);
    const { download, upload } = await measure({ ...target, durationSeconds: 0.5, streams: 4, onTrace });
    assert.ok(download.bytes > 0 && upload.bytes > 0 && threads > 1, `${threads} threads`);
  }
});

test('a second server cannot share the port', LINUX, async (t) => {
  const { port } = await start(t);
  await assert.rejects(startTestServer(t, { num_threads: 3, port }), /the port is already in use/);
});

test('a worker that ends stops the server, and the failure names it', LINUX, async (t) => {
  const started = once(process, 'worker');
  const server = await start(t);
  const running = server.runUntil({ requested: new Promise(() => {}), hurry: new AbortController().signal });
  await (await started)[0].terminate();
  await assert.rejects(running, /thread 1 has failed/);
  await assert.rejects(once(get(server.http), 'response'), /ECONNREFUSED/);
});
