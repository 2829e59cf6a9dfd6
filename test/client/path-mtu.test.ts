/** The search against the real reflector, behind a path that the test plays. test/full/links has it on real links. */
import assert from 'node:assert/strict';
import { describe, test, type TestContext } from 'node:test';
import { findPathMtu } from '../../client/node/stamp/path-mtu.ts';
import { bindUdp } from '../../runtime/udp.ts';
import { Reflector } from '../../server/protocols/stamp/reflector.ts';
import { buildRequest } from '../../wire/stamp.ts';
import { fc } from '../support/fuzz.ts';
import { LOOPBACK } from '../support/loopback.ts';

const HEADER_BYTES = 28;

interface Path {
  /** These are given the size of the IP packet. */
  dropsUp?(bytes: number): boolean;
  dropsDown?(bytes: number): boolean;
  /** As the reflector's own interface does, which then knows of it. */
  refuses?(bytes: number): boolean;
  /** Another sender at the client's address leaves it only the rate that comes back in this time, before each burst. */
  spareMs?: number;
}

async function openPath(t: TestContext, { dropsUp, dropsDown, refuses, spareMs }: Path) {
  let [nowMs, lastBytes] = [0, 0];
  const reflector = new Reflector({
    isForbidden: () => false,
    nowMs: () => (spareMs === undefined ? performance.now() : nowMs),
    unixMs: Date.now,
  });
  const socket = await bindUdp(LOOPBACK, 0);
  t.after(() => socket.close());
  socket.on('message', (request, { address: host, port }) => {
    if (dropsUp?.(request.length + HEADER_BYTES)) return;
    if (spareMs !== undefined && request.length !== lastBytes && request.length !== lastBytes - 1) {
      for (const refused = reflector.counts.client_rate; reflector.counts.client_rate === refused;)
        reflector.receive(
          buildRequest(1, reflector.counts.answered, Date.now()),
          { host, port: 2000 },
          LOOPBACK,
          () => {},
        );
      nowMs += spareMs;
    }
    lastBytes = request.length;
    reflector.receive(request, { host, port }, LOOPBACK, (reply, onFailed) => {
      if (refuses?.(reply.length + HEADER_BYTES)) onFailed();
      else if (!dropsDown?.(reply.length + HEADER_BYTES)) socket.send(reply, port, host);
    });
  });
  return { host: LOOPBACK, port: socket.address().port };
}

const over = (mtu: number) => (bytes: number) => bytes > mtu;

describe('the path MTU', { concurrency: true }, () => {
  const paths: [string, number, Path][] = [
    ['towards the server', 1400, { dropsUp: over(1400) }],
    ['towards the client', 1492, { dropsDown: over(1492) }],
    ["at the reflector's interface", 1450, { refuses: over(1450) }],
    ['one byte under the largest probe', 9215, { dropsUp: over(9215) }],
  ];
  for (const [name, bytes, path] of paths) {
    test(`is found where the limit is ${name}`, async (t) => {
      assert.deepEqual(await findPathMtu(await openPath(t, path)), { bytes, dropsLarger: true });
    });
  }

  test('is the largest probe where nothing limits it', async (t) => {
    assert.deepEqual(await findPathMtu(await openPath(t, {})), { bytes: 9216, dropsLarger: false });
  });

  test('is exact under 20% of loss each way, and with replies that are withheld', async (t) => {
    const dice = fc.infiniteStream(fc.noBias(fc.nat(99)));
    const searches = fc
      .sample(fc.tuple(fc.noBias(fc.integer({ min: 576, max: 1500 })), dice), 8)
      .map(async ([mtu, rolls], at) => {
        const onceIn = (count: number) => rolls.next().value < 100 / count;
        const path = {
          dropsUp: (bytes: number) => bytes > mtu || onceIn(5),
          dropsDown: () => onceIn(5),
          refuses: () => at % 2 === 0 && onceIn(10),
        };
        assert.equal((await findPathMtu(await openPath(t, path)))?.bytes, mtu);
      });
    await Promise.all(searches);
  });

  test('is exact where every second packet is dropped', async (t) => {
    let count = 0;
    const path = await openPath(t, { dropsUp: (bytes) => count++ % 2 === 0 || bytes > 1400 });
    assert.equal((await findPathMtu(path))?.bytes, 1400);
  });

  test('is not taken from a reflector that has only the rate for small packets', async (t) => {
    const [path, signal] = [await openPath(t, { spareMs: 2 }), AbortSignal.timeout(4000)];
    await assert.rejects(findPathMtu(path, signal), { name: 'TimeoutError' });
  });

  test('is absent where nothing is answered', async (t) => {
    assert.equal(await findPathMtu(await openPath(t, { dropsUp: () => true })), undefined);
  });
});
