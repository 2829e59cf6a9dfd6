import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { openingOf } from '../../../../server/protocols/http/opening.ts';
import { fc } from '../../../support/fuzz.ts';
import { startTestServer } from '../../../support/server.ts';
import { waitFor } from '../../../support/wait.ts';

test('four bytes decide what a connection speaks, and more never change that', () => {
  const starts = fc.constantFrom('', 'P', 'PR', 'PRI', 'PRI ', 'POST', '\x16');
  fc.assert(
    fc.property(starts, fc.uint8Array({ minLength: 4 }), (start, rest) => {
      const bytes = Buffer.concat([Buffer.from(start), rest]);
      const verdicts = [1, 2, 3, 4, bytes.length].map((length) => openingOf(bytes.subarray(0, length)));
      assert.ok(verdicts[3] !== undefined && verdicts.every((each) => each === undefined || each === verdicts[3]));
      assert.equal(verdicts[3] === 'http2', bytes.toString('latin1').startsWith('PRI '));
    }),
  );
});

test('HTTP/2 without TLS carries many transfers at once, and a reset frees its slot', async (t) => {
  const server = await startTestServer(t);
  const session = connect(`http://${server.host}:${server.ports.http}`).on('error', () => {});
  t.after(() => session.destroy());
  const download = () => buffer(session.request({ ':path': '/api/download?bytes=5000000' }));
  for (const body of await Promise.all(Array.from({ length: 16 }, download))) assert.equal(body.length, 5e6);
  const receipt = await buffer(session.request({ ':path': '/api/upload', ':method': 'POST' }).end(Buffer.alloc(3e6)));
  assert.equal(JSON.parse(receipt.toString()).bytes, 3e6);
  await once(
    session.request({ ':path': '/nq/large' }).on('error', () => {}),
    'data',
  );
  session.destroy();
  await waitFor('the slot to be free', () => server.context.admission.open === 0);
});

test('a method of HTTP/2 may be any word, and one that no route has gets 405', async (t) => {
  const server = await startTestServer(t);
  const session = connect(`http://${server.host}:${server.ports.http}`).on('error', () => {});
  t.after(() => session.destroy());
  for (const method of ['valueOf', '__proto__', 'constructor', 'get']) {
    const [head] = await once(session.request({ ':path': '/files/1', ':method': method }).end(), 'response');
    assert.equal(head[':status'], 405, method);
  }
});
