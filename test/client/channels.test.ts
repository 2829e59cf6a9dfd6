import assert from 'node:assert/strict';
import { test } from 'node:test';
import { transferOverChannel } from '../../client/http/channels.ts';
import { BrowserWeb } from '../../client/page/web.ts';
import { urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { listenTcp } from '../support/tcp.ts';

/** Stops a transfer before its handshake, and says what it had reported when it ended. */
function stopAtOnce(url: string, direction: 'download' | 'upload') {
  const [stop, seen] = [new AbortController(), { hasOpened: false, bytes: 0 }];
  const transfer = transferOverChannel(new BrowserWeb(new URL(url)), {
    direction,
    path: `api/${direction}?r=1`,
    leastRoundTripMs: 1,
    listener: { onBytes: (bytes) => void (seen.bytes += bytes), onLoad() {}, warn() {} },
    roundTripMs: () => 1,
    onOpen: () => void (seen.hasOpened = true),
    onCostly: () => false,
    signal: stop.signal,
  });
  stop.abort(new Error('the test is over'));
  return { seen, ended: assert.rejects(transfer, /the test is over/) };
}

test("a browser's transfer that is stopped lets its handshake finish, and moves nothing", async (t) => {
  const url = urlOf(await startTestServer(t));
  t.mock.timers.enable({ apis: ['setTimeout'] });
  for (const direction of ['download', 'upload'] as const) {
    const { seen, ended } = stopAtOnce(url, direction);
    await ended;
    assert.deepEqual(seen, { hasOpened: true, bytes: 0 });
  }
});

test('it ends all the same if the handshake gets no answer', async (t) => {
  const { host, port } = await listenTcp(t, (socket) => socket.resume());
  const { seen, ended } = stopAtOnce(`http://${host}:${port}`, 'download');
  await ended;
  assert.equal(seen.hasOpened, false);
});
