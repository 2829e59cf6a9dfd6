import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { parseRange } from '../../../../server/protocols/http/range.ts';
import { RouterTests } from '../../../../server/results/router-tests.ts';
import { contentOf } from '../../../../server/results/timed-result.ts';
import { timingOf } from '../../../../server/results/timing.ts';
import type { Settings } from '../../../../server/settings/table.ts';
import { fc } from '../../../support/fuzz.ts';
import { exchange, openRaw } from '../../../support/raw-client.ts';
import { bytesOf, httpHead } from '../../../support/requests.ts';
import { exported, newFile, urlOf } from '../../../support/results.ts';
import { startTestServer } from '../../../support/server.ts';
import { waitFor } from '../../../support/wait.ts';

async function start(t: TestContext, settings: Partial<Settings> = {}) {
  const server = await startTestServer(t, settings);
  const file = (name: string, init?: RequestInit) => fetch(`${urlOf(server)}/files/${name}`, init);
  return { ...server, file, http: { host: server.host, port: server.ports.http! } };
}

test('a name gives its size, in any unit', async (t) => {
  const { file, http } = await start(t);
  const sizes = {
    '100MB.bin': 1e8,
    '100mb.test': 1e8,
    '1.5GiB.bin': 1.5 * 2 ** 30,
    '10G': 1e10,
    '1000000': 1e6,
    '512B.txt': 512,
    'a/b/1TB.zip': 1e12,
    '0.bin': 0,
  };
  for (const [name, bytes] of Object.entries(sizes))
    assert.equal((await file(name, { method: 'HEAD' })).headers.get('content-length'), String(bytes), name);
  const statuses = ['', 'big.bin', '-1MB.bin', '1e3.bin', '2TB.bin', '9'.repeat(400)].map(
    async (name) => (await file(name)).status,
  );
  assert.deepEqual(await Promise.all(statuses), [404, 404, 404, 404, 413, 413]);
  const { bytes, ending } = await exchange(t, http, httpHead('GET /files/3MB.bin'));
  assert.deepEqual([bytes.length - bytes.indexOf('\r\n\r\n') - 4, ending], [3e6, 'FIN']);
});

test('a range is sent as asked, and any other Range gets the whole or 416', async (t) => {
  const { file } = await start(t);
  const ask = async (headers: Record<string, string>) => {
    const reply = await file('1000.bin', { headers });
    return [reply.status, reply.headers.get('content-range'), (await reply.arrayBuffer()).byteLength];
  };
  assert.deepEqual(await ask({ range: 'bytes=100-' }), [206, 'bytes 100-999/1000', 900]);
  assert.deepEqual(await ask({ range: 'bytes=-10' }), [206, 'bytes 990-999/1000', 10]);
  assert.deepEqual(await ask({ range: 'bytes=1000-' }), [416, 'bytes */1000', 0]);
  for (const headers of [{ range: 'bytes=0-1,5-6' }, { range: 'bytes=5-1' }, { range: 'bytes=0-1', 'if-range': '"a"' }])
    assert.deepEqual(await ask(headers), [200, null, 1000]);
});

test('any range names the bytes that it shares with the file', () => {
  const end = fc.option(fc.nat(12), { nil: '' as const });
  fc.assert(
    fc.property(end, end, fc.nat(10), (from, to, size) => {
      const range = parseRange(`bytes=${from}-${to}`, size);
      if ((from === '' && to === '') || (from !== '' && to !== '' && to < from)) return assert.equal(range, undefined);
      const shared = [...Array(size).keys()].filter((at) =>
        from === '' ? at >= size - Number(to) : at >= from && (to === '' || at <= to),
      );
      assert.deepEqual(range, shared.length > 0 ? { first: shared[0], last: shared.at(-1) } : 'unsatisfiable');
    }),
  );
});

test('a timed download lasts its time and ends with a close, or with the reset of its router', async (t) => {
  const { file, http, metric } = await start(t);
  for (const name of ['dntimebasedmode_1.txt', '1KB.bin?time=1']) {
    const [startedAtMs, reply] = [performance.now(), await file(name)];
    assert.equal(reply.headers.get('content-length'), null);
    await reply.body!.pipeTo(new WritableStream());
    assert.ok(performance.now() - startedAtMs >= 1000);
  }
  const router = await openRaw(t, http);
  router.socket
    .once('data', () => router.socket.resetAndDestroy())
    .write(httpHead('GET /files/dntimebasedmode_200.txt'));
  await waitFor('the outcome', async () => (await metric('speedfleet_transfers_total')) === 3);
  assert.equal(await metric('speedfleet_transfers_total', { outcome: 'completed' }), 2);
  const statuses = ['x?time=0', 'x?time=1.5', 'dntimebasedmode_.txt', 'x?time=300'].map(
    async (name) => (await file(name)).status,
  );
  assert.deepEqual(await Promise.all(statuses), [400, 400, 400, 413]);
});

test('an upload is answered only after its last byte, and a timed one may announce any size and close', async (t) => {
  const { http, context, metric } = await start(t);
  for (const [turn, method] of ['PUT', 'POST'].entries()) {
    const router = await openRaw(t, http);
    router.socket.write(
      bytesOf(
        httpHead(`${method} /files/up.txt`, 'Content-Length: 500000', 'Connection: close'),
        Buffer.alloc(499_999),
      ),
    );
    await waitFor('all but one byte', () => context.admission.bytesToday === turn * 500_000 + 499_999);
    assert.equal(router.receivedBytes(), 0);
    router.socket.write('!');
    assert.match(String((await router.reply).bytes), /^HTTP\/1.1 200 /);
  }
  (await openRaw(t, http)).socket.end(
    bytesOf(httpHead('PUT /files/x', 'Content-Length: 999999999999999'), Buffer.alloc(1e6)),
  );
  await waitFor(
    'the outcome',
    async () => (await metric('speedfleet_transfers_total', { outcome: 'client_closed' })) === 1,
  );
  assert.deepEqual([context.admission.bytesToday, await metric('speedfleet_refused_total')], [2e6, 0]);
});

test("a router's streams on several threads are stored as one result under its reference", async (t) => {
  const database = newFile(t);
  const server = await start(t, { results_database: database, num_threads: 2 });
  const routers = await Promise.all([0, 1, 2].map(() => openRaw(t, server.http)));
  const head = httpHead('PUT /files/x?ref=TICKET-7%20%3Cb%3E', 'Content-Length: 1000000', 'Connection: close');
  for (const { socket } of routers) socket.write(bytesOf(head, Buffer.alloc(999_999)));
  await waitFor('all but the last bytes', () => server.context.admission.bytesToday === 2_999_997);
  await Promise.all(routers.map(({ socket, reply }) => (socket.write('!'), reply)));
  for (const name of ['1MB.bin', '1KB.bin?ref=small', '1MB.bin?ref=down'])
    await (await server.file(name)).arrayBuffer();
  assert.equal((await server.file('1MB.bin?ref=a%0Ab')).status, 400);
  await waitFor('the results', async () => (await server.metric('speedfleet_results_saves_total')) === 2);

  const [up, down] = (await exported(database)).toSorted((a, b) => (a.reference! < b.reference! ? -1 : 1));
  assert.partialDeepStrictEqual(up, {
    source: 'router',
    reference: 'TICKET-7 <b>',
    downloadBitsPerSecond: null,
    idleLatencyMs: null,
  });
  assert.partialDeepStrictEqual(down, { reference: 'down', uploadBitsPerSecond: null });
  assert.equal(server.logs.filter(({ reference }) => reference === 'TICKET-7 <b>').length, 3);
  assert.match(
    await (await fetch(`${urlOf(server)}/results/${up!.id}`)).text(),
    /og:description" content="[^"]*The server timed this/,
  );
});

test('a timed upload that fell silent before its router closed is stored as stalled', async (t) => {
  const database = newFile(t);
  const { http, context, metric } = await start(t, { results_database: database });
  const { socket } = await openRaw(t, http);
  socket.write(bytesOf(httpHead('PUT /files/x?ref=r', 'Content-Length: 9999999999'), Buffer.alloc(1e6)));
  await waitFor(
    'a silence',
    () => context.admission.bytesToday === 1e6 && [...context.connections.all()][0]!.longestStallMs > 1000,
  );
  socket.end();
  await waitFor('the result', async () => (await metric('speedfleet_results_saves_total')) === 1);
  assert.partialDeepStrictEqual(await exported(database), [{ warnings: ['stalled'] }]);
});

test("a router's rate is all its bytes over all its time, with a warning wherever that may be low", () => {
  const test = { address: '192.0.2.1', labels: { reference: 'r' }, direction: 'download' } as const;
  const resultOf = (change: object, hasPeers = false) => {
    const tests = new RouterTests();
    const stream = {
      outcome: 'completed',
      bytes: 5e6,
      durationMs: 8000,
      endedAtMs: 8000,
      rttMs: 10,
      longestStallMs: 0,
      bottleneck: undefined,
    } as const;
    for (let count = 0; count < 2; count++) tests.beginStream(test);
    assert.equal(tests.endStream(test, timingOf(stream)!, hasPeers), undefined);
    const ended = tests.endStream(test, timingOf({ ...stream, endedAtMs: 10_000, ...change }) ?? 'spoiled', hasPeers);
    const result = ended && contentOf(ended, []);
    return result && [result.downloadBitsPerSecond, ...result.warnings];
  };
  assert.deepEqual(resultOf({ outcome: 'client_closed' }), [8e6]);
  assert.deepEqual(resultOf({ rttMs: 600 }), [8e6, 'unsettled']);
  assert.deepEqual(resultOf({ outcome: 'timeout', bottleneck: 'saturated' }, true), [
    8e6,
    'stalled',
    'saturated',
    'one-replica',
  ]);
  assert.equal(resultOf({ outcome: 'shutdown' }), undefined);
});
