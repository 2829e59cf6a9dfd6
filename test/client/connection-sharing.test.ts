import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { once } from 'node:events';
import { connect, type ClientHttp2Session, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http2';
import { describe, test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { HttpTransport } from '../../client/http/transport.ts';
import type { ChannelEvents, Web } from '../../client/http/web.ts';
import type { Listener } from '../../client/measure/transport.ts';
import { ConnectionSharing, type RequestKind } from '../../client/page/connection-sharing.ts';
import { roundTripOf, timingOf } from '../../client/page/resource-timing.ts';
import { BrowserWeb } from '../../client/page/web.ts';
import { CONNECTION_HEADER } from '../../wire/page-api.ts';
import { issueCertificate } from '../support/certificate.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

type Step = [kind: RequestKind, connection: 'new' | 'open', protocol?: string] | 'pause';

function after(steps: Step[], wasApart: boolean | 'lends' = false): ConnectionSharing {
  const sharing = new ConnectionSharing(true, wasApart === 'lends' ? undefined : { isApart: wasApart });
  let atMs = 0;
  for (const step of steps) {
    atMs += step === 'pause' ? 20_000 : 100;
    if (step === 'pause') continue;
    const [kind, connection, nextHopProtocol = 'h2'] = step;
    const connectEnd = connection === 'new' ? atMs + 20 : atMs;
    sharing.noteTiming(kind, {
      nextHopProtocol,
      fetchStart: atMs,
      connectStart: atMs,
      connectEnd,
      responseEnd: atMs + 50,
    });
  }
  return sharing;
}

describe('by its handshakes, a browser', () => {
  const [PAGE, OWN, TAKEN]: [Step, Step, Step] = [
    ['other', 'new'],
    ['probe', 'new'],
    ['probe', 'open'],
  ];
  const REUSED: Step = ['other', 'open'];
  const cases: [name: string, steps: Step[], wasApart: boolean, isShared: boolean][] = [
    ['shares until it shows otherwise', [], false, true],
    ["is apart if a probe passes over the page's connection", [PAGE, OWN], false, false],
    ['shares if a probe takes it, whatever it did before', [PAGE, TAKEN], true, true],
    ['stays apart on a page that finds its connections open', [REUSED, TAKEN], true, false],
    ['is not taken to be apart on such a page alone', [REUSED, TAKEN], false, true],
    ["proves nothing once the page's connection may have closed", [PAGE, 'pause', OWN], false, true],
    ['proves nothing by a move to HTTP/3', [PAGE, ['probe', 'new', 'h3']], false, true],
    ['proves nothing by a connection that is replaced in a test', [PAGE, TAKEN, REUSED, OWN], false, true],
    ['is apart if it makes both connections anew', [PAGE, TAKEN, 'pause', OWN, PAGE], false, false],
    ['shares if it makes only one anew', [PAGE, OWN, 'pause', OWN, REUSED], false, true],
    ['shares nothing over HTTP/1.1', [['other', 'new', 'http/1.1']], false, false],
  ];
  for (const [name, steps, wasApart, isShared] of cases)
    test(name, () => assert.equal(after(steps, wasApart).isShared(false), isShared));

  test('proves nothing if it lends connections, until the server names them', () => {
    const sharing = after([PAGE, OWN], 'lends');
    assert.equal(sharing.isShared(false), true);
    sharing.noteName('probe', 'a');
    sharing.noteName('other', 'b');
    assert.equal(sharing.isShared(false), false);
  });

  test('shares behind a login, unless it has no TLS', () => {
    assert.equal(after([PAGE, OWN]).isShared(true), true);
    assert.equal(new ConnectionSharing(false, { isApart: false }).isShared(true), false);
  });
});

test("the server's names outweigh the handshakes, and a new connection for probes alone proves nothing", () => {
  const isShared = (wasApart: boolean, ...names: [RequestKind, string][]): boolean => {
    const sharing = after([], wasApart);
    for (const [kind, name] of names) sharing.noteName(kind, name);
    return sharing.isShared(false);
  };
  assert.equal(isShared(true, ['probe', 'a'], ['other', 'a']), true);
  assert.equal(isShared(false, ['probe', 'a'], ['other', 'b']), false);
  assert.equal(isShared(false, ['probe', 'a'], ['other', 'b'], ['probe', 'b']), true);
  assert.equal(isShared(false, ['probe', 'a'], ['other', 'a'], ['probe', 'b']), true);
});

test('the server names a connection only over HTTP/2 with no proxy in between', async (t) => {
  const { cert, key } = issueCertificate(tempDir(t), `IP:${LOOPBACK}`);
  const server = await startTestServer(t, { tls_cert_file: cert, tls_key_file: key });
  const open = (): ClientHttp2Session => {
    const session = connect(`https://${LOOPBACK}:${server.ports.http}`, { ca: readFileSync(cert) });
    t.after(() => session.destroy());
    return session.on('error', () => {});
  };
  const nameOf = async (
    session: ClientHttp2Session,
    route: string,
    more: OutgoingHttpHeaders = {},
  ): Promise<unknown> => {
    const stream = session.request({ ':path': `/api/${route}`, referer: `https://${LOOPBACK}/`, ...more }).resume();
    return ((await once(stream, 'response')) as [IncomingHttpHeaders])[0][CONNECTION_HEADER];
  };
  const [first, second] = [open(), open()];
  const name = await nameOf(first, 'info');
  assert.equal(typeof name, 'string');
  assert.deepEqual([await nameOf(first, 'ping'), await nameOf(first, 'download?bytes=4096')], [name, name]);
  assert.ok(![name, undefined].includes(await nameOf(second, 'ping')));
  assert.equal(await nameOf(first, 'ping', { via: '2 proxy' }), undefined);
  assert.equal((await fetch(new URL('/api/ping', urlOf(server)))).headers.get(CONNECTION_HEADER), null);
});

test("a stream that gets no WebSocket stays off the probes' connection while another has one", async (t) => {
  const real = new BrowserWeb(new URL(urlOf(await startTestServer(t))));
  const [stop, seen] = [new AbortController(), { sockets: 0, bytes: 0, warnings: [] as string[] }];
  const web: Web = {
    label: real.label,
    hasFewConnections: true,
    probesShareConnection: true,
    request: (ask) => real.request(ask),
    openChannel: (path, events) => real.openChannel(seen.sockets++ === 0 ? path : 'api/nothing', events),
  };
  const listener: Listener = {
    onBytes: (count) => void (seen.bytes += count),
    onLoad() {},
    warn: (code) => void seen.warnings.push(code),
  };
  const transport = new HttpTransport(web, undefined);
  const first = transport.upload(1, listener, stop.signal);
  t.after(() => (stop.abort(new Error('the test is over')), assert.rejects(first, /the test is over/)));
  await waitFor('payload', () => seen.bytes > 0);
  await assert.rejects(transport.download(1000, listener, stop.signal), { reason: 'unreachable' });
  await assert.rejects(transport.upload(1000, listener, stop.signal), { reason: 'unreachable' });
  assert.deepEqual(seen.warnings, []);
});

test('a fresh ping opens a WebSocket only while no other is opening', async (t) => {
  const real = new BrowserWeb(new URL(urlOf(await startTestServer(t))));
  const [stop, sockets] = [new AbortController(), [] as ChannelEvents[]];
  const web: Web = {
    label: real.label,
    hasFewConnections: true,
    probesShareConnection: true,
    request: (ask) => real.request(ask),
    // The first one opens when the test says so.
    openChannel: (path, events) =>
      sockets.push(events) > 1
        ? real.openChannel(path, events)
        : { bufferedAmount: 0, send() {}, say() {}, close() {} },
  };
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const transport = new HttpTransport(web, undefined);
  const download = transport.download(1, { onBytes() {}, onLoad() {}, warn() {} }, stop.signal);
  await setImmediate();
  await transport.freshPing(stop.signal);
  assert.equal(sockets.length, 1);
  sockets[0]!.onOpen();
  await transport.freshPing(stop.signal);
  assert.equal(sockets.length, 2);
  stop.abort(new Error('the test is over'));
  await assert.rejects(download, /the test is over/);
});

test('a timing that is filed late is waited for, and one that never is gives nothing', async (t) => {
  const url = new URL('/api/ping?late', urlOf(await startTestServer(t))).href;
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const [late, never] = [timingOf(url), timingOf(`${url}-never`)];
  await (await fetch(url)).arrayBuffer();
  assert.equal((await late)?.name, url);
  t.mock.timers.tick(1000);
  assert.equal(await never, undefined);
});

test("a round trip ends with the answer's start, or with its end where Safari has lost that", () => {
  assert.equal(roundTripOf({ requestStart: 100, responseStart: 130, responseEnd: 132 }), 30);
  assert.equal(roundTripOf({ requestStart: 100, responseStart: 100, responseEnd: 132 }), 32);
  assert.equal(roundTripOf({ requestStart: 0, responseStart: 0, responseEnd: 132 }), undefined);
});
