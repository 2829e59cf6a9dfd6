/** The ways to misbehave on each port without TLS. */
import assert from 'node:assert/strict';
import { type TestContext } from 'node:test';
import { networks } from '../../runtime/networks.ts';
import { KIB, MIB } from '../../runtime/values.ts';
import { REQUEST_DEADLINE_MS } from '../../server/limits.ts';
import { STEP_TIMEOUT_MS } from '../../server/protocols/iperf3/limits.ts';
import { encodeJson } from '../../server/protocols/iperf3/wire.ts';
import { CUT_OFF_MS } from '../../server/protocols/ndt7/limits.ts';
import { AT_ONCE, misbehave, playAll, TIMEOUT_MS, type Drop, type Misbehaviour } from './misbehaviour.ts';
import { exchange, uploadRequest } from './raw-client.ts';
import { bytesOf, httpHead, iperf3Cookie, ndt7Head } from './requests.ts';
import { startTestServer, type TestServer } from './server.ts';

const ADMIN_MS = 7500;
const PROXY_LINE = 'PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n';
const TLS_HELLO = bytesOf('\x16\x03\x01\x02\x00\x01', Buffer.alloc(511, 3));
const ENDLESS = 'a'.repeat(200);
const HUGE_HEAD = httpHead('GET /', `Cookie: ${'a'.repeat(64 * KIB)}`);
const HUGE_LENGTH = '\xff\xff\xff\xff';

type Port = 'mmg' | 'iperf3' | 'http' | 'admin';
type Case = [port: Port, name: string, how: Misbehaviour];

// prettier-ignore
const testPortCases = (): Case[] => [
  ['mmg', 'sends nothing', { withinMs: TIMEOUT_MS }],
  ['mmg', 'stops within its command', { trickle: '0??\0', withinMs: 1000 + TIMEOUT_MS }],
  ['mmg', 'never reads', { send: '16?', then: 'never reads', withinMs: TIMEOUT_MS }],
  ['mmg', 'resets in an upload', { send: uploadRequest(MIB, KIB), then: 'resets', withinMs: AT_ONCE }],
  ['mmg', 'speaks HTTP', { send: httpHead('GET /'), withinMs: AT_ONCE }],
  ['mmg', 'announces a huge upload', { send: bytesOf('0??', HUGE_LENGTH), withinMs: AT_ONCE }],
  ['iperf3', 'sends nothing', { withinMs: TIMEOUT_MS }],
  ['iperf3', 'trickles its parameters', { send: bytesOf(iperf3Cookie(), '\0\0\x01\0'), trickle: ENDLESS, withinMs: STEP_TIMEOUT_MS }],
  ['iperf3', 'never reads', { send: bytesOf(iperf3Cookie(), encodeJson({ time: 1, parallel: 4 })), then: 'never reads', withinMs: STEP_TIMEOUT_MS }],
  ['iperf3', 'resets with streams reserved', { send: bytesOf(iperf3Cookie(), encodeJson({ time: 1, parallel: 4 })), then: 'resets', withinMs: AT_ONCE }],
  ['iperf3', 'speaks TLS', { send: TLS_HELLO, withinMs: AT_ONCE }],
  ['iperf3', 'announces a huge JSON', { send: bytesOf(iperf3Cookie(), HUGE_LENGTH), withinMs: AT_ONCE }],
  ['http', 'sends nothing', { withinMs: TIMEOUT_MS }],
  ['http', 'trickles a header', { send: 'GET / HTTP/1.1\r\nCookie: ', trickle: ENDLESS, withinMs: REQUEST_DEADLINE_MS }],
  ['http', 'trickles a body that nobody wants', { send: httpHead('POST /none', 'Content-Length: 999'), trickle: ENDLESS, withinMs: AT_ONCE }],
  ['http', 'never reads', { send: httpHead('GET /__down?bytes=1000000000'), then: 'never reads', withinMs: TIMEOUT_MS }],
  ['http', 'pipelines without end', { send: httpHead('GET /__down?bytes=1000000').repeat(100), withinMs: AT_ONCE }],
  ['http', 'resets in an upload', { send: httpHead('POST /__up', 'Content-Length: 999'), then: 'resets', withinMs: AT_ONCE }],
  ['http', 'speaks TLS', { send: TLS_HELLO, withinMs: AT_ONCE }],
  ['http', 'sends a huge header', { send: HUGE_HEAD, withinMs: AT_ONCE }],
  ['http', 'announces a huge body', { send: httpHead('POST /__up', `Content-Length: ${2 ** 50}`), withinMs: AT_ONCE }],
  ['http', 'sends nothing in ndt7', { send: ndt7Head('upload'), withinMs: CUT_OFF_MS }],
  ['http', 'trickles an ndt7 frame', { send: bytesOf(ndt7Head('upload'), '\x82\xfe\x10\0'), trickle: ENDLESS, withinMs: CUT_OFF_MS }],
  ['http', 'never reads in ndt7', { send: ndt7Head('download'), then: 'never reads', withinMs: TIMEOUT_MS }],
  ['http', 'resets in ndt7', { send: ndt7Head('upload'), then: 'resets', withinMs: AT_ONCE }],
  ['http', 'speaks HTTP in ndt7', { send: ndt7Head('upload') + httpHead('GET /'), withinMs: AT_ONCE }],
  ['http', 'announces a huge ndt7 frame', { send: bytesOf(ndt7Head('upload'), '\x82\xff\x7f', Buffer.alloc(11, 1)), withinMs: AT_ONCE }],
];

// prettier-ignore
const ADMIN_CASES: Case[] = [
  ['admin', 'sends nothing', { withinMs: ADMIN_MS }],
  ['admin', 'trickles a header', { send: 'GET / HTTP/1.1\r\nCookie: ', trickle: ENDLESS, withinMs: ADMIN_MS }],
  ['admin', 'trickles a huge body', { send: httpHead('POST /healthz', `Content-Length: ${2 ** 50}`), trickle: ENDLESS, withinMs: ADMIN_MS }],
  ['admin', 'pipelines scrapes', { send: httpHead('GET /metrics').repeat(1000), withinMs: AT_ONCE }],
  ['admin', 'resets in a scrape', { send: httpHead('GET /metrics'), then: 'resets', withinMs: AT_ONCE }],
  ['admin', 'speaks TLS', { send: TLS_HELLO, withinMs: AT_ONCE }],
  ['admin', 'sends a huge header', { send: HUGE_HEAD, withinMs: AT_ONCE }],
];

// prettier-ignore
const proxyHeaderCases = (port: Port): Case[] => [
  [port, 'sends no PROXY header', { withinMs: TIMEOUT_MS }],
  [port, 'sends a malformed PROXY header', { send: 'PROXY TCP4 nonsense\r\n', withinMs: AT_ONCE }],
  [port, 'trickles a PROXY header', { send: bytesOf('\r\n\r\n\0\r\nQUIT\n\x21\x11\x01\0'), trickle: ENDLESS, withinMs: REQUEST_DEADLINE_MS }],
  [port, 'resets in a PROXY header', { send: 'PROXY TCP4', then: 'resets', withinMs: AT_ONCE }],
  [port, 'announces a huge PROXY header', { send: bytesOf('\r\n\r\n\0\r\nQUIT\n\x21\x11\xff\xff'), withinMs: AT_ONCE }],
];

async function testHonestly(t: TestContext, server: TestServer, prefix: string): Promise<void> {
  const download = await exchange(t, server, `${prefix}6??`);
  assert.deepEqual([download.bytes.length, download.ending], [4 + MIB, 'FIN']);
  const request = bytesOf(prefix, httpHead('POST /__up', 'Content-Length: 5', 'Connection: close'), 'hello');
  const upload = await exchange(t, { host: server.host, port: server.ports.http! }, request);
  assert.match(upload.bytes.toString(), /^HTTP\/1.1 200/);
}

function play(t: TestContext, server: TestServer, cases: Case[], prefix = ''): Promise<Drop[]> {
  const clients = cases.map(([port, name, how]) => ({
    name: `${port}: a client that ${name}`,
    withinMs: how.withinMs,
    play: (t: TestContext) => misbehave(t, server, server.ports[port]!, how),
  }));
  return playAll(t, server, clients, () => testHonestly(t, server, prefix));
}

export async function playOnEveryPort(t: TestContext): Promise<Drop[]> {
  const server = await startTestServer(t, { connection_timeout_ms: TIMEOUT_MS });
  return play(t, server, [...testPortCases(), ...ADMIN_CASES]);
}

export async function playBehindProxyProtocol(t: TestContext): Promise<Drop[]> {
  const proxy = { proxy_protocol: true, trusted_proxies: networks('127.0.0.1/32') };
  const server = await startTestServer(t, { connection_timeout_ms: TIMEOUT_MS, ...proxy });
  const proxied = testPortCases().map(([port, name, how]): Case => {
    return [port, name, { ...how, send: bytesOf(PROXY_LINE, how.send ?? '') }];
  });
  return play(t, server, [...proxied, ...(['mmg', 'iperf3', 'http'] as const).flatMap(proxyHeaderCases)], PROXY_LINE);
}
