/** Whole conversations over a socket, beside a `node:http` server with the same two routes, and by RFC 9112. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Socket, type AddressInfo } from 'node:net';
import { test, type TestContext } from 'node:test';
import type { Endpoint } from '../../../../runtime/address.ts';
import { Body } from '../../../../server/protocols/http/body.ts';
import { liveHeapBytes } from '../../../support/heap.ts';
import { fc } from '../../../support/fuzz.ts';
import { LOOPBACK } from '../../../support/loopback.ts';
import { exchange, openRaw } from '../../../support/raw-client.ts';
import { bytesOf, httpHead, ndt7Head } from '../../../support/requests.ts';
import { startTestServer } from '../../../support/server.ts';
import { waitFor } from '../../../support/wait.ts';

async function start(t: TestContext) {
  const server = await startTestServer(t);
  const http = { host: server.host, port: server.ports.http! };
  return { ...server, http, ask: async (request: string) => String((await exchange(t, http, request)).bytes) };
}

async function startReference(t: TestContext): Promise<Endpoint> {
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url!, 'http://any');
    let bytes = 0;
    for await (const chunk of request) bytes += chunk.length;
    const body = pathname === '/upload.php' ? `size=${bytes}` : Buffer.alloc(Number(searchParams.get('bytes')));
    response.writeHead(pathname === '/none' ? 404 : 200, { 'content-length': body.length }).end(body);
  }).on('clientError', () => {});
  // Or Node too would drop the answers of a client that has ended its side.
  Object.assign(server, { httpAllowHalfOpen: true });
  t.after(() => server.close().closeAllConnections());
  await once(server.listen(0, LOOPBACK), 'listening');
  return { host: LOOPBACK, port: (server.address() as AddressInfo).port };
}

/** Sends all and ends its side. Gives the status of each answer, and its text or else its size. */
async function converse(t: TestContext, server: Endpoint, requests: { text: string; isHead: boolean }[]) {
  const client = await openRaw(t, server, { allowHalfOpen: true });
  client.socket.end(bytesOf(...requests.map(({ text }) => text)));
  let rest = (await client.reply).bytes.toString('latin1');
  const answers: [number, string | number][] = [];
  while (rest !== '') {
    const [head, status] = /^HTTP\/1\.1 (\d{3}) [^]*?\r\n\r\n/.exec(rest) ?? assert.fail(`not an answer: ${rest}`);
    const length =
      status === '100' || requests[answers.length]!.isHead ? 0 : Number(/content-length: (\d+)/i.exec(head)![1]);
    const body = rest.slice(head.length, head.length + length);
    rest = rest.slice(head.length + length);
    if (status !== '100') answers.push([Number(status), body.startsWith('size=') ? body : body.length]);
  }
  return answers;
}

const request = fc
  .record({
    kind: fc.constantFrom('GET', 'HEAD', 'none', 'sized', 'chunked'),
    bytes: fc.constantFrom(0, 1, 1000, 70_000),
    origin: fc.constantFrom('', '', 'http://example.net', 'HTTP://[::1]:80'),
    version: fc.constantFrom('1.1', '1.1', '1.1', '1.0'),
    connection: fc.constantFrom('', '', '', 'close', 'Keep-Alive', 'TE, Close'),
    expects: fc.boolean(),
  })
  .map(({ kind, bytes, origin, version, connection, expects }) => {
    const body = 'x'.repeat(bytes);
    const [line, field, rest] = {
      GET: [`GET ${origin}/__down?bytes=${bytes * 10}`],
      HEAD: [`HEAD ${origin}/__down?bytes=${bytes}`],
      none: [`GET ${origin}/none`],
      sized: [`POST ${origin}/upload.php`, `Content-Length: ${bytes}`, body],
      chunked: [
        `POST ${origin}/upload.php`,
        'Transfer-Encoding: chunked',
        `1;a=b\r\nx\r\n${bytes.toString(16)}\r\n${body}\r\n${bytes ? '0\r\n\r\n' : ''}`,
      ],
    }[kind];
    const fields = [field, connection && `Connection: ${connection}`, expects && field && 'Expect: 100-continue'];
    const head = httpHead(line!, ...fields.filter((each) => typeof each === 'string' && each !== ''));
    return { text: head.replace('1.1', kind === 'chunked' ? '1.1' : version) + (rest ?? ''), isHead: kind === 'HEAD' };
  });

test('any row of requests that ends with a half-close gets the answers that node:http gives', async (t) => {
  const [{ http }, reference] = [await start(t), await startReference(t)];
  await fc.assert(
    fc.asyncProperty(fc.array(request, { minLength: 1, maxLength: 4 }), async (requests) => {
      // What follows the last request that counts may be reset, which could overtake the answers.
      const last = requests.findIndex(
        ({ text }) => /close\r\n/i.test(text) || /^[^\n]*1\.0\r\n(?![^]*Keep-Alive)/.test(text),
      );
      const sent = requests.filter(({ text }, at) => last < 0 || at <= last || text.length < 2000);
      const expected = await converse(t, reference, sent);
      assert.equal(expected.length, last < 0 ? sent.length : last + 1);
      assert.deepEqual(await converse(t, http, sent), expected);
    }),
  );
});

test('a download to a client that has half-closed is whole, and counts as completed', async (t) => {
  const { http, metric, context } = await start(t);
  const text = httpHead('GET /__down?bytes=30000000');
  assert.deepEqual(await converse(t, http, [{ text, isHead: false }]), [[200, 30e6]]);
  await waitFor('the close', () => context.connections.size === 0);
  assert.equal(await metric('speedfleet_transfers_total', { outcome: 'completed' }), 1);
  assert.equal(await metric('speedfleet_transferred_bytes_total'), 30e6);
});

test('nothing is carried out behind a request or an answer that closes', async (t) => {
  const { ask, metric } = await start(t);
  const upload = `${httpHead('POST /__up', 'Content-Length: 5')}hello`;
  for (const first of [
    httpHead('GET /api/ping', 'Connection: close'),
    httpHead('GET /files/0.bin'),
    'GET /api/ping HTTP/1.0\r\n\r\n',
  ])
    assert.equal((await ask(first + upload)).match(/HTTP\/1.1 /g)!.length, 1, first);
  assert.equal(await metric('speedfleet_transfers_total'), 0);
});

const CHUNKED = httpHead('POST /upload.php', 'Transfer-Encoding: chunked');
const REFUSED: [what: string, request: string, status: number][] = [
  ['two Host fields', httpHead('GET /api/ping', 'Host: test'), 400],
  ['no Host', 'GET /api/ping HTTP/1.1\r\n\r\n', 400],
  ...['a b', 'a/b', 'user@a', 'a:b', '[::1'].map(
    (host) => [`the Host ${host}`, `GET /api/ping HTTP/1.1\r\nHost: ${host}\r\n\r\n`, 400] as never,
  ),
  ['a URL with a user', httpHead('GET http://user@a/api/ping'), 400],
  ['a target that is no path', httpHead('GET api/ping'), 400],
  ['a folded field', httpHead('GET /api/ping', 'A: b', ' c'), 400],
  ['a coding that it does not know', `${httpHead('POST /__up', 'Transfer-Encoding: gzip, chunked')}0\r\n\r\n`, 501],
  [
    'a coding in HTTP/1.0',
    'POST /__up HTTP/1.0\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
    400,
  ],
  ['a bad chunk size', `${CHUNKED}1\r\nx\r\nzz\r\n`, 400],
  ['another version', 'GET /api/ping HTTP/3.0\r\nHost: test\r\n\r\n', 505],
  ['the first bytes of another protocol', 'SSH-2', 400],
];

for (const [what, request, status] of REFUSED) {
  test(`${what} gets ${status} and a close, after the answers before it`, async (t) => {
    const { ask, metric } = await start(t);
    const statuses = (await ask(httpHead('GET /api/ping') + request)).match(/(?<=HTTP\/1.1 )\d+/g);
    assert.deepEqual(statuses, ['200', String(status)]);
    assert.equal(await metric('speedfleet_refused_total', { reason: 'bad_request' }), 1);
  });
}

test('a chunk extension may have space around its signs', async (t) => {
  const { http } = await start(t);
  const text = `${CHUNKED}5; a=b\r\nhello\r\n1\t;c = "d"\r\n!\r\n0\r\n\r\n`;
  assert.deepEqual(await converse(t, http, [{ text, isHead: false }]), [[200, 'size=6']]);
});

test('100 Continue comes only when the body is wanted', async (t) => {
  const { ask, http } = await start(t);
  const expecting = (line: string, bytes: number, expect = '100-continue') =>
    httpHead(line, `Content-Length: ${bytes}`, `Expect: ${expect}`);
  assert.match(await ask(expecting('POST /__up', 1e11)), /^HTTP\/1.1 413 /);
  assert.match(await ask(expecting('POST /none', 5)), /^HTTP\/1.1 404 /);
  assert.match(await ask(expecting('POST /__up', 5, 'more')), /^HTTP\/1.1 417 /);
  const { socket } = await openRaw(t, http);
  socket.write(expecting('POST /__up', 5));
  assert.equal(String(await once(socket, 'data')), 'HTTP/1.1 100 Continue\r\n\r\n');
});

test('a WebSocket of another version is told ours', async (t) => {
  const { ask } = await start(t);
  const answer = await ask(ndt7Head('download').replace('Version: 13', 'Version: 8'));
  assert.match(answer, /^HTTP\/1.1 400 [^]*\r\nsec-websocket-version: 13\r\n/);
});

test('a half-close in the middle of a later request cuts no answer before it', async (t) => {
  const { http } = await start(t);
  const texts = [httpHead('GET /__down?bytes=20000000'), `${httpHead('POST /__up', 'Content-Length: 9')}part`];
  assert.deepEqual(
    await converse(
      t,
      http,
      texts.map((text) => ({ text, isHead: false })),
    ),
    [[200, 20e6]],
  );
});

test('a body that waits for its turn is held whole, in no more memory than its bytes allow', async (t) => {
  const [beforeBytes, body, sent] = [liveHeapBytes(), new Body(new Socket()), randomBytes(65_000)];
  for (let at = 0; at < sent.length; at++) body.onBytes(1, sent, at);
  assert.ok(liveHeapBytes() - beforeBytes < 1e6);
  const onBytes = t.mock.fn((count: number, source: Buffer, at: number) => source.subarray(at, at + count));
  body.read({ onBytes, onEnd() {} });
  assert.deepEqual(onBytes.mock.calls[0]!.result, sent);
});
