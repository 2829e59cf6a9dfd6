import assert from 'node:assert/strict';
import type { Socket } from 'node:net';
import { test } from 'node:test';
import { MIB } from '../../../runtime/values.ts';
import { dayOf } from '../../../server/admission/day.ts';
import { encodeFrame, FrameParser, VERSION, type Frame } from '../../../server/peers/frames.ts';
import { proofOf, randomToken } from '../../../server/peers/secrets.ts';
import { MAX_REMEMBERED_CLIENTS } from '../../../server/limits.ts';
import type { Settings } from '../../../server/settings/table.ts';
import { exchange, openRaw } from '../../support/raw-client.ts';
import { freePorts, peerAt, startReplicas } from '../../support/replicas.ts';
import { NEEDS_LOOPBACK_RANGE } from '../../support/requests.ts';
import { startTestServer, type TestServer } from '../../support/server.ts';
import { listenTcp } from '../../support/tcp.ts';
import { waitFor } from '../../support/wait.ts';

const QUOTA = { daily_bytes: 20 * MIB, iperf3_port: 'off' } satisfies Partial<Settings>;

const untilCounted = (servers: TestServer[], bytes: number) =>
  waitFor(`a count of ${bytes}`, () => servers.every(({ context }) => context.admission.bytesToday === bytes), 40_000);

const readiness = async ({ host, ports }: TestServer) => (await fetch(`http://${host}:${ports.admin}/readyz`)).text();

function listenTo(socket: Socket) {
  const [parser, frames] = [new FrameParser(), [] as Frame[]];
  socket.on('data', (bytes: Buffer) => frames.push(...(parser.push(bytes) as Frame[])));
  return { frames, say: (...more: Frame[]) => socket.write(Buffer.concat(more.map(encodeFrame))) };
}

test('three replicas without iperf3 serve one quota between them', async (t) => {
  const servers = await startReplicas(t, [QUOTA, QUOTA, { ...QUOTA, num_threads: 2 }]);
  for (let turn = 0; turn < 4; turn++) {
    assert.equal((await exchange(t, servers[turn % 3]!, '7??')).bytes.length, 4 + 5 * MIB);
    await untilCounted(servers, (turn + 1) * 5 * MIB);
  }
  for (const server of servers) {
    await waitFor('the slot to be free', () => server.context.admission.open === 0);
    assert.equal((await exchange(t, server, '1??')).ending, 'RST');
  }
});

test(
  "a client's count passes through two rollouts, with the last bytes of each replica",
  NEEDS_LOOPBACK_RANGE,
  async (t) => {
    const ports = await freePorts(3);
    const start = async (at: number) => {
      const server = await startTestServer(t, {
        client_daily_bytes: 10 * MIB,
        peers: ports.map(peerAt),
        peer_port: ports[at],
        peer_wait_s: 600,
      });
      await waitFor('readiness', async () => (await readiness(server)) === 'ok\n');
      return server;
    };
    const first = await start(0);
    await exchange(t, first, '7??');
    const second = await start(1);
    assert.equal(second.context.admission.bytesToday, 5 * MIB, 'it was ready before it had the counts');
    await exchange(t, first, '7??');
    await first.drain(AbortSignal.abort());
    await untilCounted([second], 10 * MIB);
    const third = await start(2);
    await second.drain(AbortSignal.abort());
    assert.equal((await exchange(t, third, '1??')).ending, 'RST');
    assert.equal((await exchange(t, third, '1??', { localAddress: '127.0.0.2' })).ending, 'FIN');
  },
);

test('a new replica spares a running test from the moment that it is ready', async (t) => {
  const ports = await freePorts(2);
  const start = (at: number) =>
    startTestServer(t, { ...QUOTA, peers: ports.map(peerAt), peer_port: ports[at], peer_wait_s: 600 });
  const { admission } = (await start(0)).context;
  const client = admission.admit('192.0.2.1') as { key: string };
  admission.tests.begin(client.key, { isOfManyRequests: true });
  admission.charge(client, QUOTA.daily_bytes);
  const { context } = await start(1);
  await waitFor('readiness', () => context.peers!.whyNotReady() === undefined);
  assert.deepEqual(
    [context.admission.admit('192.0.2.1'), context.admission.admit('192.0.2.2')],
    [client, 'daily_bytes'],
  );
});

test('a newcomer gets a full table, which is more than a link may leave unsent', async (t) => {
  const ports = await freePorts(2);
  const start = (at: number) => startTestServer(t, { ...QUOTA, peers: ports.map(peerAt), peer_port: ports[at] });
  const { admission } = (await start(0)).context;
  const count = MAX_REMEMBERED_CLIENTS - 10;
  for (let n = 0; n < count; n++) {
    const client = admission.admit(`10.0.${n >> 8}.${n & 255}`) as { key: string };
    admission.charge(client, 1);
    admission.release(client);
  }
  const newcomer = await start(1);
  await untilCounted([newcomer], count);
  await waitFor('every client', () => newcomer.context.admission.knownClients === count);
});

test("a stranger, even in a peer's name and from its address, neither reads nor writes a count", async (t) => {
  const [server, peer] = (await startReplicas(t, [QUOTA, QUOTA])) as [TestServer, TestServer];
  const call = async (to: TestServer, name: string) => {
    const [link, nonce] = [listenTo((await openRaw(t, { host: to.host, port: to.ports.peer! })).socket), randomToken()];
    link.say({ type: 'hello', version: VERSION, server: name, nonce, features: ['counts'] });
    const hello = (await waitFor('the greeting', () => link.frames[0])) as Extract<Frame, { type: 'hello' }>;
    return { ...link, hello, nonces: nonce + hello.nonce, nonce };
  };
  const atPeer = await call(peer, randomToken());
  const stranger = await call(server, atPeer.hello.server);
  for (const known of [stranger.nonce, stranger.hello.nonce, atPeer.hello.nonce])
    stranger.say({ type: 'subscribe', proof: proofOf(known, 'subscribe', stranger.nonces, 0) });
  stranger.say({
    type: 'report',
    report: { day: dayOf(Date.now()), process: randomToken(), client: '*', bytes: 1e12, tests: 0 },
  });
  await exchange(t, server, '7??');
  await untilCounted([server, peer], 5 * MIB);
  stranger.say({ type: 'offer', test: randomToken() });
  await waitFor('an answer that came later than any report', () => stranger.frames.length > 1);
  assert.deepEqual(
    stranger.frames.map(({ type }) => type),
    ['hello', 'noted'],
  );
});

test('a peer that names no features, as earlier releases do, stays linked and hears nothing new', async (t) => {
  const [name, links] = [randomToken(), [] as ReturnType<typeof listenTo>[]];
  const greet = (socket: Socket) => {
    links.push(listenTo(socket));
    links.at(-1)!.say({ type: 'hello', version: 1, server: name, nonce: randomToken() });
  };
  const [old, [own]] = [await listenTcp(t, greet), await freePorts(1)];
  const server = await startTestServer(t, {
    ...QUOTA,
    peers: [old.port, own!].map(peerAt),
    peer_port: own,
    peer_wait_s: 600,
  });
  greet((await openRaw(t, { host: server.host, port: own! })).socket);
  await waitFor('readiness', async () => (await readiness(server)) === 'ok\n');
  await exchange(t, server, '7??');
  assert.equal(server.context.peers!.count, 1);
  await server.drain(AbortSignal.abort());
  assert.deepEqual(
    links.map(({ frames }) => frames.map((frame) => frame.type === 'hello' && frame.version)),
    [[1], [1]],
  );
});
