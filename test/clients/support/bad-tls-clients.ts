/** The ways to misbehave in and after a TLS handshake. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { type TestContext } from 'node:test';
import { connect } from 'node:tls';
import { REQUEST_DEADLINE_MS } from '../../../server/limits.ts';
import { issueCertificate } from '../../support/certificate.ts';
import {
  AT_ONCE,
  misbehave,
  playAll,
  TIMEOUT_MS,
  timeUntilDropped,
  type Drop,
  type Misbehaviour,
} from '../../support/misbehaviour.ts';
import { bytesOf, httpHead, ndt7Head } from '../../support/requests.ts';
import { startTestServer, type TestServer } from '../../support/server.ts';
import { tempDir } from '../../support/temp.ts';

const HELLO_START = bytesOf('\x16\x03\x01\x02\x00\x01');

function frame(type: number, flags: number, streamId: number, payload = ''): Buffer {
  const header = Buffer.of(0, 0, 0, type, flags, 0, 0, 0, streamId);
  header.writeUIntBE(payload.length, 0, 3);
  return bytesOf(header, payload);
}

const PREFACE = bytesOf('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n', frame(4, 0, 0));
const PATH = '/__down?bytes=1000000000';
/** In HPACK: GET, https, the path and an authority. */
const GET = `\x82\x87\x04${String.fromCharCode(PATH.length)}${PATH}\x01\x01a`;

const IN_HANDSHAKE: Record<string, Misbehaviour> = {
  'sends nothing': { withinMs: TIMEOUT_MS },
  'trickles its hello': { send: HELLO_START, trickle: Buffer.alloc(200), withinMs: REQUEST_DEADLINE_MS },
  'resets in its hello': { send: HELLO_START, then: 'resets', withinMs: AT_ONCE },
  'announces a huge record': { send: bytesOf('\x16\x03\x01\xff\xff', Buffer.alloc(100)), withinMs: AT_ONCE },
};

const AFTER_HANDSHAKE: [alpn: string, name: string, how: Pick<Misbehaviour, 'send' | 'trickle'>][] = [
  ['http/1.1', 'sends nothing', {}],
  ['http/1.1', 'trickles a header', { send: 'GET / HTTP/1.1\r\nCookie: ', trickle: 'a' }],
  ['http/1.1', 'never reads', { send: httpHead(`GET ${PATH}`) }],
  ['http/1.1', 'never reads in ndt7', { send: ndt7Head('download') }],
  ['http/1.1', 'speaks HTTP/2', { send: PREFACE }],
  ['h2', 'sends nothing', {}],
  ['h2', 'speaks HTTP/1.1', { send: httpHead('GET /') }],
  ['h2', 'only pings', { send: PREFACE, trickle: frame(6, 0, 0, '12345678') }],
  ['h2', 'never opens its window', { send: bytesOf(PREFACE, frame(1, 5, 1, GET)) }],
  ['h2', 'never ends its headers', { send: bytesOf(PREFACE, frame(1, 1, 1, GET)), trickle: frame(9, 0, 1) }],
  ['h2', 'resets its stream', { send: bytesOf(PREFACE, frame(1, 5, 1, GET), frame(3, 0, 1, '\0\0\0\x08')) }],
  ['h2', 'announces a huge frame', { send: bytesOf(PREFACE, '\xff\xff\xff\x01\0\0\0\0\x01') }],
];

/** None of these clients reads. Here `trickle` is repeated whole. */
async function misbehaveInTls(t: TestContext, server: TestServer, alpn: string, how: (typeof AFTER_HANDSHAKE)[0][2]) {
  const options = { host: server.host, port: server.ports.http!, ALPNProtocols: [alpn], rejectUnauthorized: false };
  const socket = connect(options).on('error', () => {});
  t.after(() => socket.destroy());
  await once(socket, 'secureConnect');
  const { localPort } = socket;
  const isHeld = () => [...server.context.connections.all()].some((each) => each.socket.remotePort === localPort);
  assert.ok(isHeld());
  socket.write(how.send ?? '');
  const timer = setInterval(() => how.trickle && socket.write(how.trickle), 250);
  t.after(() => clearInterval(timer));
  return timeUntilDropped(() => !isHeld());
}

export async function playInTls(t: TestContext): Promise<Drop[]> {
  const { cert, key } = issueCertificate(tempDir(t), 'DNS:test');
  const server = await startTestServer(t, {
    tls_cert_file: cert,
    tls_key_file: key,
    connection_timeout_ms: TIMEOUT_MS,
  });
  const clients = [
    ...Object.entries(IN_HANDSHAKE).map(([name, how]) => ({
      name: `handshake: a client that ${name}`,
      withinMs: how.withinMs,
      play: (t: TestContext) => misbehave(t, server, server.ports.http!, how),
    })),
    ...AFTER_HANDSHAKE.map(([alpn, name, how]) => ({
      name: `${alpn}: a client that ${name}`,
      withinMs: how.trickle ? REQUEST_DEADLINE_MS : TIMEOUT_MS,
      play: (t: TestContext) => misbehaveInTls(t, server, alpn, how),
    })),
  ];
  return playAll(t, server, clients, async () => {
    const honest = connectHttp2(`https://${server.host}:${server.ports.http}`, { rejectUnauthorized: false });
    t.after(() => honest.destroy());
    assert.equal((await buffer(honest.request({ ':path': '/__down?bytes=1000000' }))).length, 1e6);
    honest.close();
  });
}
