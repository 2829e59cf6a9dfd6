import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, constants } from 'node:http2';
import { connect as connectTcp } from 'node:net';
import { Duplex, PassThrough } from 'node:stream';
import { test, type TestContext } from 'node:test';
import { urlOf } from '../../../support/results.ts';
import { startTestServer, type TestServer } from '../../../support/server.ts';
import { waitFor } from '../../../support/wait.ts';

const [FRAME_HEADER_BYTES, DATA] = [9, 0];

/** A client, and the DATA frames that the server has sent to it. */
function connectTapped(t: TestContext, server: TestServer, settings = {}) {
  const socket = connectTcp(server.ports.http!, server.host);
  const chunks: Buffer[] = [];
  const readable = socket.on('data', (bytes: Buffer) => chunks.push(bytes)).pipe(new PassThrough());
  const createConnection = () => Duplex.from({ readable, writable: socket });
  const client = connect(urlOf(server), { createConnection, settings }).on('error', () => {});
  t.after(() => void socket.destroy());
  function* dataFrames() {
    const all = Buffer.concat(chunks);
    for (let at = 0; at + FRAME_HEADER_BYTES <= all.length; at += FRAME_HEADER_BYTES + all.readUIntBE(at, 3)) {
      const ends = (all[at + 4]! & constants.NGHTTP2_FLAG_END_STREAM) !== 0;
      if (all[at + 3] === DATA) yield { bytes: all.readUIntBE(at, 3), ends };
    }
  }
  return { client, dataFrames };
}

const endedAs = (server: TestServer, outcome: string) => server.metric('speedfleet_transfers_total', { outcome });
const untilEnded = (server: TestServer, count: number) =>
  waitFor('the end of the transfers', async () => (await server.metric('speedfleet_transfers_total')) === count);

test('a download ends with its last bytes, and is completed', async (t) => {
  const [server, sizes] = [await startTestServer(t), [1, 10, 16_384, 65_536, 70_000, 1e6]];
  const { client, dataFrames } = connectTapped(t, server);
  await Promise.all(sizes.map((bytes) => once(client.request({ ':path': `/__down?bytes=${bytes}` }).resume(), 'end')));
  const ending = [...dataFrames()].filter(({ ends }) => ends);
  assert.deepEqual(
    ending.map(({ bytes }) => bytes > 0),
    sizes.map(() => true),
  );
  await untilEnded(server, sizes.length);
  assert.equal(await endedAs(server, 'completed'), sizes.length);
  assert.equal(
    await server.metric('speedfleet_transferred_bytes_total'),
    sizes.reduce((sum, bytes) => sum + bytes),
  );
});

for (const way of ['cancels the stream', 'closes the connection']) {
  test(`a download whose last bytes are held back is not completed when the client ${way}`, async (t) => {
    const server = await startTestServer(t);
    const { client, dataFrames } = connectTapped(t, server, { initialWindowSize: 0 });
    await once(client, 'localSettings');
    const stream = client.request({ ':path': '/__down?bytes=1000' }).on('error', () => {});
    await once(stream, 'response');
    if (way === 'cancels the stream') stream.close(constants.NGHTTP2_CANCEL);
    else client.destroy();
    await untilEnded(server, 1);
    assert.deepEqual([...dataFrames()], []);
    assert.equal(await endedAs(server, 'client_closed'), 1);
  });
}
