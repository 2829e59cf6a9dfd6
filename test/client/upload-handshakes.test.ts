/** Uploads whose connections do not open, as on a line that the other streams have filled. */
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { createClock } from '../../client/clock.ts';
import { HttpTransport } from '../../client/http/transport.ts';
import type { Web } from '../../client/http/web.ts';
import { runTest } from '../../client/measure/run.ts';
import { throughputOf } from '../../client/measure/throughput.ts';
import type { Trace } from '../../client/measure/trace.ts';
import { BrowserWeb } from '../../client/page/web.ts';
import { urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { listenTcp } from '../support/tcp.ts';
import { Uploads } from '../../client/node/mmg/uploads.ts';

/** The first WebSocket reaches the server. `later` is what the others meet. */
async function transportOf(t: TestContext, later: 'silence' | 'refusal'): Promise<HttpTransport> {
  const real = new BrowserWeb(new URL(urlOf(await startTestServer(t))));
  const { host, port } = await listenTcp(t, (socket) => (later === 'silence' ? socket.resume() : socket.destroy()));
  const other = new BrowserWeb(new URL(`http://${host}:${port}`));
  let sockets = 0;
  const web: Web = {
    label: real.label,
    hasFewConnections: true,
    probesShareConnection: false,
    request: (ask) => real.request(ask),
    openChannel: (path, events) => (sockets++ === 0 ? real : other).openChannel(path, events),
  };
  return new HttpTransport(web, undefined);
}

test('streams that still wait for a WebSocket neither hold up an upload nor cut its count short', async (t) => {
  const transport = await transportOf(t, 'silence');
  // It would take the first WebSocket.
  transport.freshPing = (signal) => transport.ping(signal);
  // Time stands still until the first stream's first count, which a busy machine could delay beyond the upload's end.
  const clock = createClock();
  let [stoppedAtMs, lostMs]: [number | undefined, number] = [undefined, 0];
  const device = { ...clock, nowMs: () => (stoppedAtMs ?? clock.nowMs()) - lostMs, wasBusy: () => false };
  const send = transport.upload.bind(transport);
  transport.upload = (bytes, listener, signal) => {
    const onBytes = (count: number) => {
      if (count > 0 && stoppedAtMs !== undefined) [stoppedAtMs, lostMs] = [undefined, clock.nowMs() - stoppedAtMs];
      listener.onBytes(count);
    };
    return send(bytes, { ...listener, onBytes }, signal);
  };
  let trace: Trace | undefined;
  await runTest(transport, device, {
    durationMs: 500,
    streams: 3,
    onStep: (step) => void (step === 'upload' && (stoppedAtMs = clock.nowMs())),
    onTrace: (whole) => (trace = whole),
  });
  const upload = trace!.upload!;
  assert.deepEqual(
    upload.streams.slice(1).map(({ state, marks }) => [state, marks.length]),
    [
      ['open', 1],
      ['open', 1],
    ],
  );
  assert.ok(throughputOf(upload).window[1] > upload.streams[0]!.marks[1]![0]);
});

test('an upload that falls back on a request is counted by its confirmation again', async (t) => {
  const [transport, { signal }] = [await transportOf(t, 'refusal'), t];
  await transport.freshPing(signal);
  const heard: string[] = [];
  const listener = {
    onBytes: (count: number) => void heard.push(`${count} bytes`),
    onUnconfirmed: () => void heard.push('unconfirmed'),
    onLoad() {},
    warn() {},
  };
  assert.equal((await transport.upload(1000, listener, signal))?.bytes, 1000);
  assert.deepEqual(heard, ['0 bytes', 'unconfirmed']);
});

test('an MMG upload that is counted as it arrives says so before it has a connection', async (t) => {
  const { host, ports } = await startTestServer(t);
  const heard: number[] = [];
  const listener = { onBytes: (count: number) => void heard.push(count), onLoad() {}, warn() {} };
  const target = { host, port: ports.mmg, label: 'the server', byteOrder: 'big', timeoutMs: undefined } as const;
  const upload = new Uploads(undefined).send({ ...target, signal: t.signal }, 1000, listener);
  assert.deepEqual(heard, [0]);
  await upload;
  assert.deepEqual(heard, [0, 1000]);
});
