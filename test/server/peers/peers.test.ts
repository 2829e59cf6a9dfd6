import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import type { Channel } from '../../../server/peers/channel.ts';
import { encodeFrame, FrameParser, VERSION, type Frame } from '../../../server/peers/frames.ts';
import { MAX_UNLISTED_LINKS } from '../../../server/peers/limits.ts';
import { Peers } from '../../../server/peers/peers.ts';
import type { LookUp } from '../../../server/peers/roster.ts';
import { nameOf, proofOf, randomToken } from '../../../server/peers/secrets.ts';
import { parsePeer, peerList } from '../../../server/settings/peer-list.ts';
import { defaultSettings, type Settings } from '../../../server/settings/table.ts';
import { captureLog } from '../../support/log.ts';
import { LOOPBACK } from '../../support/loopback.ts';
import { openRaw } from '../../support/raw-client.ts';
import { freePorts, peerAt } from '../../support/replicas.ts';
import { NEEDS_LOOPBACK_RANGE } from '../../support/requests.ts';
import { startTestServer } from '../../support/server.ts';
import { freePort, listenTcp, relay } from '../../support/tcp.ts';
import { waitFor } from '../../support/wait.ts';

const SECRET = 'the-cookie-of-a-test';
const STRANGERS_NONCE = randomToken();
const hello = () => encodeFrame({ type: 'hello', version: VERSION, server: randomToken(), nonce: STRANGERS_NONCE });

async function startPeers(t: TestContext, settings: Partial<Settings>, lookUp?: LookUp, host = LOOPBACK) {
  const { log, logs } = await captureLog(false);
  const peers = await Peers.start({ ...defaultSettings(), peer_port: 0, ...settings }, host, log, { lookUp });
  t.after(() => peers.close());
  return Object.assign(peers, { logs });
}

async function offer(peers: Peers, secret = SECRET) {
  const channels: Channel[] = [];
  let withdraw!: () => void;
  await new Promise<void>((onTold) => {
    withdraw = peers.offer(
      { secret, invitation: { welcome: true }, onJoin: (each) => channels.push(each) > 0 },
      onTold,
    );
  });
  return { channels, withdraw };
}

const find = (peers: Peers, secret = SECRET) =>
  new Promise<{ channel: Channel; invitation: unknown } | undefined>((resolve) => peers.find(secret, resolve));

/** Two replicas of which only the first has heard of the second, by way of `through`. */
async function startOneSided(t: TestContext, through = async (port: number) => port) {
  const called = await startPeers(t, {});
  const caller = await startPeers(t, { peers: [peerAt(await through(called.port))] });
  await waitFor('the link', () => caller.count === 1);
  return { caller, called };
}

async function openStranger(t: TestContext, port: number, localAddress?: string) {
  const client = await openRaw(t, { host: LOOPBACK, port }, { localAddress });
  const [parser, frames] = [new FrameParser(), [] as Frame[]];
  client.socket.on('data', (bytes: Buffer) => frames.push(...(parser.push(bytes) as Frame[])));
  client.socket.write(hello());
  return { ...client, frames, say: (...more: Frame[]) => client.socket.write(Buffer.concat(more.map(encodeFrame))) };
}

test('a list takes names, addresses of both families and ports, and refuses anything else', () => {
  assert.deepEqual(peerList('a.example, b:1 ,[2001:db8::1]:65535,2001:db8::2').map(parsePeer), [
    { host: 'a.example', port: undefined },
    { host: 'b', port: 1 },
    { host: '2001:db8::1', port: 65535 },
    { host: '2001:db8::2', port: undefined },
  ]);
  for (const bad of ['a:0', 'a:65536', 'a:', 'http://a', '[a]', '10.0.0.0/8', 'a,'.repeat(257)])
    assert.throws(() => peerList(bad), /HOST or HOST:PORT/, bad);
});

test('a lone server opens no peer port', async (t) => {
  const taken = await listenTcp(t, () => {});
  assert.equal((await startTestServer(t, { peer_port: taken.port })).ports.peer, undefined);
  await assert.rejects(startTestServer(t, { peer_port: taken.port, peers: [LOOPBACK] }), /--peer-port.*already in use/);
});

test('it is enough that either of two replicas has heard of the other', async (t) => {
  const { caller, called } = await startOneSided(t);
  for (const [owner, guest] of [
    [caller, called],
    [called, caller],
  ]) {
    const { channels, withdraw } = await offer(owner);
    assert.equal(await find(guest, 'another secret'), undefined);
    const found = await find(guest);
    assert.deepEqual(found?.invitation, { welcome: true });
    const heard = new Promise((resolve) => (channels[0].onMessage = resolve));
    found!.channel.send({ bytes: 7 });
    assert.deepEqual(await heard, { bytes: 7 });
    withdraw();
    assert.equal(await find(guest), undefined);
  }
});

test('the secret never crosses a link, and what does is of no use to one who records it', async (t) => {
  const recorded: Buffer[][] = [[], []];
  const { caller, called } = await startOneSided(t, async (port) => {
    const tap = await listenTcp(t, (socket) => {
      socket.on('data', (bytes: Buffer) => recorded[0].push(bytes));
      relay(socket, { host: LOOPBACK, port }).on('data', (bytes: Buffer) => recorded[1].push(bytes));
    });
    return tap.port;
  });
  const { channels } = await offer(called);
  assert.ok(await find(caller));
  const text = Buffer.concat(recorded.flat()).toString();
  for (const form of ['utf8', 'hex', 'base64url'] as const)
    assert.ok(!text.includes(Buffer.from(SECRET).toString(form)));

  const replay = await openRaw(t, { host: LOOPBACK, port: called.port });
  replay.socket.end(Buffer.concat(recorded[0]));
  const answers = new FrameParser().push((await replay.reply).bytes) as Frame[];
  assert.deepEqual([answers.map(({ type }) => type), channels.length], [['hello', 'close'], 1]);
});

test('a stranger hears of no test, and can neither join nor end one', async (t) => {
  const { caller, called } = await startOneSided(t);
  const stranger = await openStranger(t, called.port);
  await waitFor('the greeting', () => stranger.frames.length);
  const { channels } = await offer(called);
  const { channel } = (await find(caller))!;
  await find(called, 'a new client');
  const heard: unknown[] = [];
  Object.assign(channels[0], { onMessage: (body: unknown) => heard.push(body), onClose: () => heard.push('closed') });

  stranger.say(
    ...[1, 2, 3, 4, 5].flatMap((id): Frame[] => [
      { type: 'data', channel: id, body: 'stop' },
      { type: 'close', channel: id },
    ]),
    { type: 'withdraw', test: nameOf(SECRET) },
    { type: 'join', channel: 7, test: nameOf(SECRET), proof: randomToken() },
    { type: 'join', channel: 9, test: nameOf('no such test'), proof: randomToken() },
  );
  await waitFor('the answers', () => stranger.frames.length >= 3);
  assert.deepEqual(stranger.frames.slice(1), [
    { type: 'close', channel: 7 },
    { type: 'close', channel: 9 },
  ]);
  channel.send({ still: 'here' });
  await waitFor('the message', () => heard.length);
  assert.deepEqual([heard, channels.length], [[{ still: 'here' }], 1]);
});

test('a stranger who claims a test by its name does not get its streams', async (t) => {
  const { caller, called } = await startOneSided(t);
  const stranger = await openStranger(t, called.port);
  stranger.say({ type: 'offer', test: nameOf(SECRET) });
  await waitFor('the note', () => stranger.frames.length === 2);
  const finding = find(called);
  const join = (await waitFor('the join', () => stranger.frames[2])) as Extract<Frame, { type: 'join' }>;
  stranger.say({ type: 'joined', channel: join.channel, proof: join.proof, body: {} });
  assert.equal(await finding, undefined);
  await stranger.reply;
  await offer(caller);
  assert.ok(await find(called));
});

test("strangers' links and offers are bounded, and crowd out no peer", NEEDS_LOOPBACK_RANGE, async (t) => {
  const { caller, called } = await startOneSided(t);
  const strangers = [];
  for (let count = 0; count < 2 * MAX_UNLISTED_LINKS; count++)
    strangers.push(await openStranger(t, called.port, '127.0.0.9'));
  await waitFor(
    'the surplus to go',
    () => strangers.filter(({ socket }) => !socket.destroyed).length === MAX_UNLISTED_LINKS - 1,
  );

  const flooder = strangers.at(-1)!;
  flooder.say(...Array.from({ length: 1000 }, (_, n): Frame => ({ type: 'offer', test: nameOf(`flood ${n}`) })));
  await waitFor('the notes', () => flooder.frames.length === 1001);
  assert.equal(await find(called, 'flood 999'), undefined);
  assert.equal(flooder.frames.length, 1001);
  await offer(caller);
  assert.ok(await find(called));
  assert.deepEqual(
    caller.logs.filter(({ msg }) => msg.startsWith('no link')),
    [],
  );
});

test(
  'a stranger who keeps every link busy with a test of its own locks out no new replica',
  NEEDS_LOOPBACK_RANGE,
  async (t) => {
    const called = await startPeers(t, {});
    const { channels } = await offer(called);
    for (let count = 1; count <= MAX_UNLISTED_LINKS; count++) {
      const stranger = await openStranger(t, called.port, '127.0.0.9');
      const { nonce } = (await waitFor('the greeting', () => stranger.frames[0])) as Extract<Frame, { type: 'hello' }>;
      stranger.say({
        type: 'join',
        channel: 3,
        test: nameOf(SECRET),
        proof: proofOf(SECRET, 'join', STRANGERS_NONCE + nonce, 3),
      });
      await waitFor('the join', () => channels.length === count);
    }
    const replica = await startPeers(t, { peers: [peerAt(called.port)] });
    await waitFor('the link', () => replica.count === 1);
    assert.ok(await find(replica));
  },
);

test('a caller that speaks something else, or nothing, is hung up on', async (t) => {
  const { port } = await startPeers(t, {});
  const sayings = ['GET / HTTP/1.1\r\n\r\n', encodeFrame({ type: 'offer', test: randomToken() }), ''];
  const replies = sayings.map(async (saying) => {
    const client = await openRaw(t, { host: LOOPBACK, port });
    client.socket.write(saying);
    return (await client.reply).bytes.length;
  });
  assert.deepEqual(await Promise.all(replies), [0, 0, 0]);
});

test('a peer that falls silent holds up no test for long, is dropped, and is linked again when it is back', async (t) => {
  let isCut = false;
  const { caller, called } = await startOneSided(t, async (port) => {
    const line = await listenTcp(t, (socket) => {
      const upstream = relay(socket, { host: LOOPBACK, port });
      socket
        .unpipe(upstream)
        .on('data', (bytes) => isCut || upstream.write(bytes))
        .resume();
    });
    return line.port;
  });
  isCut = true;
  await offer(caller, 'first');
  let isTold = false;
  caller.offer({ secret: 'second', invitation: {}, onJoin: () => true }, () => (isTold = true));
  assert.deepEqual([isTold, caller.count], [true, 1]);
  await waitFor('the link to go', () => caller.count === 0);
  assert.match(String(caller.logs.find(({ msg }) => msg.startsWith('no link'))?.cause), /no answer in 8 s/);
  isCut = false;
  await waitFor('the link', () => caller.count === 1);
  await waitFor('the open offer to be made again', () => find(called, 'second'));
});

test(
  'a name stands for all its addresses, as they change, and a failed look-up loses none',
  NEEDS_LOOPBACK_RANGE,
  async (t) => {
    const peer_port = await freePort();
    let answer: string[] | undefined = ['127.0.0.2'];
    const lookUp = async () => answer ?? Promise.reject(new Error('the resolver is down'));
    await Promise.all(['127.0.0.2', '127.0.0.3'].map((host) => startPeers(t, { peer_port }, undefined, host)));
    const peers = await startPeers(t, { peer_port, peers: ['replicas'], peer_wait_s: 600 }, lookUp);
    await waitFor('one link', () => peers.count === 1);
    assert.match(peers.whyNotReady()!, /waiting for peers to name this server/);

    answer = [LOOPBACK, '127.0.0.2', '127.0.0.3'];
    await waitFor('two links, and to be ready', () => peers.count === 2 && !peers.whyNotReady());
    answer = undefined;
    await waitFor('the warning', () => peers.logs.find(({ msg }) => msg === 'cannot look up a peer'));
    assert.equal(peers.count, 2);
    answer = ['127.0.0.3'];
    await waitFor('one link', () => peers.count === 1);
  },
);

test('a server that is never named turns ready after peer_wait_s all the same', async (t) => {
  const [absent] = await freePorts(1);
  const server = await startTestServer(t, { peers: [peerAt(absent)], peer_wait_s: 1 });
  await waitFor('readiness', async () => (await fetch(`http://${LOOPBACK}:${server.ports.admin}/readyz`)).ok);
  assert.equal(await server.metric('speedfleet_linked_peers'), 0);
});
