/** Our framing beside `node:http`, which reads the same bytes whole. */
import assert from 'node:assert/strict';
import { createServer, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { Duplex } from 'node:stream';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { RequestFraming } from '../../../../server/protocols/http/framing.ts';
import { fc } from '../../../support/fuzz.ts';
import { openRaw } from '../../../support/raw-client.ts';
import { bytesOf, httpHead } from '../../../support/requests.ts';
import { startTestServer } from '../../../support/server.ts';

type Seen = [method: string, target: string, fields: Record<string, unknown>, bodyBytes: number];

/** Those that our routes read, and that the requests below vary. */
const fieldsOf = ({ expect, connection, cookie }: IncomingHttpHeaders) => ({ expect, connection, cookie });

/** The requests that Node reads to their end, and whether it then finds fault. */
async function readByNode(text: string) {
  const seen = { requests: [] as Seen[], isRefused: false };
  const started = [] as { bytes: number; request: IncomingMessage }[];
  const server = createServer({ requireHostHeader: false }, (request) => {
    const entry = { bytes: 0, request };
    started.push(entry);
    request.on('data', (bytes) => (entry.bytes += bytes.length)).on('error', () => {});
  });
  server.on('checkExpectation', (request, response) => server.emit('request', request, response));
  server.on('clientError', () => (seen.isRefused = true));
  const stream = new Duplex({ read() {}, write: (_bytes, _encoding, done) => done() });
  server.emit('connection', stream);
  stream.push(bytesOf(text));
  await setImmediate();
  seen.requests = started
    .filter(({ request }) => request.complete)
    .map(({ request, bytes }) => [request.method!, request.url!, fieldsOf(request.headers), bytes]);
  stream.destroy();
  return seen;
}

async function readByUs(text: string, steps: number[]) {
  const seen = { requests: [] as Seen[], isRefused: false };
  let arriving: Seen;
  const framing = new RequestFraming({
    onHead: ({ method, target, headers }) => (arriving = [method, target, fieldsOf(headers), 0]),
    onBody: (count) => (arriving[3] += count),
    onEnd: () => seen.requests.push(arriving),
    onFault: () => (seen.isRefused = true),
  });
  for (let at = 0, turn = 0; at < text.length; turn++) {
    framing.push(bytesOf(text.slice(at, (at += steps[turn % steps.length]!))));
  }
  return seen;
}

const content = fc.oneof(fc.string({ minLength: 1 }), fc.constant(`\r\n0\r\n\r\n${httpHead('GET /smuggled')}`));
const extension = fc.constantFrom('', '', ';a', ';a=b;c="d;\\""');
const chunk = fc
  .tuple(content, extension, fc.constantFrom('', '000'))
  .map(([text, more, zeros]) => `${zeros}${text.length.toString(16)}${more}\r\n${text}\r\n`);
const others = fc.subarray(['Expect: 100-continue', 'X-Content-Length: 9', 'Cookie: Transfer-Encoding: chunked']);
const request = fc.oneof(
  fc.nat().map((id) => httpHead(`GET /${id}`)),
  fc
    .tuple(content, others, fc.constantFrom('Content-Length: ', 'content-length:', 'CONTENT-LENGTH: \t00'))
    .map(([text, more, name]) => httpHead('POST /sized', ...more, `${name}${text.length}`) + text),
  fc
    .tuple(
      fc.array(chunk, { maxLength: 4 }),
      others,
      fc.constantFrom('chunked', 'Chunked', '\tchunked'),
      fc.constantFrom('', 'Digest: abc\r\n', 'A: b\r\nC:\r\n'),
    )
    .map(([chunks, more, coding, trailers]) => {
      return `${httpHead('POST /chunked', `Transfer-Encoding: ${coding}`, ...more)}${chunks.join('')}0\r\n${trailers}\r\n`;
    }),
);
const pipeline = fc
  .array(fc.tuple(fc.constantFrom('', '', '\r\n'), request), { minLength: 1, maxLength: 4 })
  .map((parts) => ({ text: parts.flat().join(''), count: parts.length }));
const steps = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 });

test('pipelined, sized and chunked requests are read as Node reads them, however they are split', async () => {
  await fc.assert(
    fc.asyncProperty(pipeline, steps, async ({ text, count }, sizes) => {
      const expected = await readByNode(text);
      assert.deepEqual([expected.requests.length, expected.isRefused], [count, false]);
      assert.deepEqual(await readByUs(text, sizes), expected);
    }),
  );
});

test('of damaged requests, none is read that Node refuses or reads otherwise', async () => {
  const damage = fc.tuple(
    fc.nat(),
    fc.nat(2),
    fc.constantFrom('', ' ', '\t', '\r', '\n', '\0', '\xa0', ':', ';', ',', '1', '-'),
  );
  await fc.assert(
    fc.asyncProperty(pipeline, damage, steps, async ({ text }, [where, cut, put], sizes) => {
      const at = where % text.length;
      const damaged = text.slice(0, at) + put + text.slice(at + cut);
      // RFC 9112 allows space around the signs of a chunk extension, and Node does not.
      fc.pre(!/[ \t][;=]|[;=][ \t]/.test(damaged));
      const [ours, expected] = [await readByUs(damaged, sizes), await readByNode(damaged)];
      assert.deepEqual(ours.requests, expected.requests.slice(0, ours.isRefused ? ours.requests.length : Infinity));
    }),
    { numRuns: 2000 },
  );
});

test('lengths that conflict, or that are not plain, are refused as Node refuses them', async () => {
  for (const fields of [
    ['Content-Length: 5', 'Content-Length: 6'],
    ['Content-Length: 5', 'Content-Length: 5'],
    ['Content-Length: 5', 'Transfer-Encoding: chunked'],
    ['Transfer-Encoding: chunked', 'Content-Length: 5'],
    ['Transfer-Encoding: chunked', 'Transfer-Encoding: gzip'],
    ['Transfer-Encoding: xchunked'],
    ['Content-Length: 5', ' 0'],
    ['Content-Length : 5'],
    ...['', '+5', '-5', '0x5', '5, 5', '5e0', '9'.repeat(30)].map((length) => [`Content-Length: ${length}`]),
  ]) {
    const text = `${httpHead('POST /', ...fields)}0\r\n\r\n`;
    const refused = { requests: [], isRefused: true };
    assert.deepEqual([await readByUs(text, [1000]), await readByNode(text)], [refused, refused], fields.join(' / '));
  }
});

test('framing cannot carry traffic that no body accounts for', async () => {
  const head = httpHead('POST /', 'Transfer-Encoding: chunked');
  assert.equal((await readByUs(head + `1;a=${'b'.repeat(1000)}\r\nx\r\n`.repeat(20), [500])).isRefused, true);
  assert.equal((await readByUs('\r\n'.repeat(9000), [500])).isRefused, true);
  assert.deepEqual((await readByUs(`${head}${'1\r\nx\r\n'.repeat(9000)}0\r\n\r\n`, [500])).requests, [
    ['POST', '/', fieldsOf({}), 9000],
  ]);
});

test('uploads that are pipelined behind a download are counted, and answered in their order', async (t) => {
  const server = await startTestServer(t);
  const client = await openRaw(t, { host: server.host, port: server.ports.http! });
  client.socket.write(
    bytesOf(
      httpHead('GET /api/download?bytes=3000000'),
      httpHead('POST /api/upload', 'Content-Length: 300000', 'Expect: 100-continue'),
      Buffer.alloc(300_000),
      `${httpHead('POST /api/upload', 'Transfer-Encoding: chunked')}3\r\nabc\r\n0\r\nA: b\r\n\r\n`,
      httpHead('POST /api/upload', 'Content-Length: 200000', 'Connection: close'),
      Buffer.alloc(200_000),
    ),
  );
  const answers = (await client.reply).bytes.subarray(3_000_000).toString('latin1');
  const expected = ['100 Continue', '"bytes":300000', '"bytes":3', '"bytes":200000'];
  assert.deepEqual(answers.match(/100 Continue|"bytes":\d+/g), expected);
});
