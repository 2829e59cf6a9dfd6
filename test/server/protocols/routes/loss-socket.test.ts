import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, test, type TestContext } from 'node:test';
import { WebSocket } from 'ws';
import { SegmentCounts } from '../../../../server/protocols/routes/segment-counts.ts';
import type { Info, LossReport } from '../../../../wire/page-api.ts';
import { fc } from '../../../support/fuzz.ts';
import { startTestServer, type TestServer } from '../../../support/server.ts';
import { waitFor } from '../../../support/wait.ts';

type Event = 'arrives' | 'lost' | 'burst' | 'late' | 'late-burst' | 'twice';

/** Each event as the counters show it: a reading as it is sent again, and one a round trip later. */
function countsOf(events: Event[]) {
  const [counts, now] = [new SegmentCounts(), { sent: 0, resent: 0, delivered: 0, duplicates: 0, awaited: 0 }];
  let atMs = 0;
  const read = (laterMs: number, change: Partial<typeof now>) => {
    for (const key of Object.keys(change) as (keyof typeof now)[]) now[key] += change[key]!;
    counts.note({ ...now, isDrained: now.awaited === 0 }, (atMs += laterMs), 20);
  };
  read(0, {});
  counts.begin('idle');
  for (const event of events) {
    const segments = event.endsWith('burst') ? 4 : 1;
    if (event === 'twice') read(2000, { duplicates: 1 });
    else if (event === 'arrives') read(10, { sent: 1, delivered: 1 });
    else {
      const duplicates = event.startsWith('late') ? 1 : 0;
      read(10, { sent: segments + 1, resent: 1, awaited: 1 });
      read(20, { delivered: 1 + duplicates, duplicates, awaited: -1 });
    }
  }
  counts.end();
  assert.equal(counts.settled().isFinal, false);
  read(100, {});
  return counts.settled();
}

test('segments count as lost if they are sent again, alone or merged, unless they came twice; where most did, there is no figure', () => {
  const event = fc.constantFrom<Event>('arrives', 'lost', 'burst', 'late', 'late-burst', 'twice');
  fc.assert(
    fc.property(fc.array(event), (events) => {
      const count = (wanted: Event) => events.filter((each) => each === wanted).length;
      const { idle, isFinal } = countsOf(['arrives', ...events]);
      const [lost, duplicates] = [count('lost') + 4 * count('burst'), count('late') + count('late-burst')];
      assert.deepEqual([idle?.lostDown, isFinal], [lost > 0 && lost <= duplicates ? undefined : lost, true]);
    }),
  );
});

async function open(t: TestContext, server: TestServer, options: WebSocket.ClientOptions = {}) {
  const socket = new WebSocket(`ws://${server.host}:${server.ports.http}/api/loss`, options).on('error', () => {});
  t.after(() => socket.terminate());
  const heard = { reports: [] as LossReport[], pings: 0, pongs: 0, closed: once(socket, 'close') };
  socket.on('message', (data) => heard.reports.push(JSON.parse(String(data))));
  socket.on('ping', () => heard.pings++).on('pong', () => heard.pongs++);
  await once(socket, 'open');
  return { socket, heard, say: (order: object) => socket.send(JSON.stringify(order)) };
}

describe('/api/loss', { skip: process.platform !== 'linux' }, () => {
  test('gives no figure, and is not offered, behind a proxy that shows itself', async (t) => {
    const [plain, trusting] = [
      await startTestServer(t),
      await startTestServer(t, { trusted_proxies: ['127.0.0.0/8'] }),
    ];
    const isOffered = async ({ host, ports }: TestServer, headers = {}) =>
      ((await (await fetch(`http://${host}:${ports.http}/api/info`, { headers })).json()) as Info).tcpLoss;
    assert.equal(await isOffered(plain), true);
    for (const [server, headers] of [
      [plain, { 'x-forwarded-for': '192.0.2.1' }],
      [plain, { via: '1.1 cache' }],
      [plain, { origin: 'https://speed.example.net' }],
      [trusting, {}],
    ] as const) {
      assert.equal(await isOffered(server, headers), false);
      const { heard, say } = await open(t, server, { headers });
      say({ order: 'pace', phase: 'idle', gapMs: 10 });
      await heard.closed;
      assert.deepEqual(heard.reports, [{ isFinal: true }]);
    }
  });

  test('has one ping out at a time, and gives no figure if none is answered', async (t) => {
    const { heard, say } = await open(t, await startTestServer(t), { autoPong: false });
    say({ order: 'pace', phase: 'idle', gapMs: 10 });
    await waitFor('probes', () => heard.pongs > 5);
    say({ order: 'finish' });
    await heard.closed;
    assert.deepEqual([heard.pings, heard.reports], [1, [{ isFinal: true }]]);
  });

  test('drops a client that gives no further order, though it answers the pings', async (t) => {
    const { heard, say } = await open(t, await startTestServer(t, { connection_timeout_ms: 1000 }));
    say({ order: 'pace', phase: 'idle', gapMs: 10 });
    assert.equal((await heard.closed)[0], 1006);
  });

  test('hangs up on anything but an order, and frees the slot', async (t) => {
    const server = await startTestServer(t);
    for (const message of ['null', '{', '{"order":"pace","phase":"x","gapMs":1}', Buffer.alloc(1)]) {
      const { socket, heard } = await open(t, server);
      socket.send(message);
      assert.equal((await heard.closed)[0], 1003);
    }
    await waitFor('the slots', async () => (await server.metric('speedfleet_open_connections')) === 0);
  });
});
