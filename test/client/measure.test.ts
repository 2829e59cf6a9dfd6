import assert from 'node:assert/strict';
import type { Socket } from 'node:net';
import { test } from 'node:test';
import { measure, type MeasureOptions, type Progress } from '../../client/index.ts';
import { MIB } from '../../runtime/values.ts';
import { openRaw } from '../support/raw-client.ts';
import { startTestServer } from '../support/server.ts';
import { freePort, listenTcp, relay } from '../support/tcp.ts';
import { waitFor } from '../support/wait.ts';
import { faulty } from './support/faulty-server.ts';

const quick = ({ host, port }: MeasureOptions, options: Partial<MeasureOptions> = {}) =>
  measure({ host, port, durationSeconds: 0.4, ...options });

test('it measures both directions and latency, and counts exactly the upload that the server got', async (t) => {
  const server = await startTestServer(t);
  const phases = new Set<Progress['phase']>();
  const result = await quick(server, { durationSeconds: 1, onProgress: ({ phase }) => phases.add(phase) });

  const moved = (direction: string) => server.metric('speedfleet_transferred_bytes_total', { direction });
  assert.equal(result.upload.bytes, await moved('upload'));
  assert.ok(result.download.bytes <= (await moved('download')));
  for (const { bitsPerSecond, bytes, seconds } of [result.download, result.upload]) {
    assert.ok(bitsPerSecond > 0 && (bitsPerSecond * seconds) / 8 < bytes, 'the warm-up is left out');
  }
  assert.ok(result.latency.idleMs > 0 && result.latency.jitterMs > 0);
  assert.equal(result.latency.loadedMs, Math.max(result.download.loadedLatencyMs, result.upload.loadedLatencyMs));
  assert.deepEqual([...phases], ['latency', 'download', 'upload']);
  await waitFor('every connection to close', async () => (await server.metric('speedfleet_open_connections')) === 0);
});

test('it fits the smallest limits that a server may have', async (t) => {
  const server = await startTestServer(t, { max_sockets: 5, max_xfer_size: 10 * MIB });
  const result = await quick(server, { durationSeconds: 1 });
  assert.equal(result.upload.bytes, await server.metric('speedfleet_transferred_bytes_total', { direction: 'upload' }));
  assert.ok((await server.metric('speedfleet_refused_total', { reason: 'too_large' })) > 0);
});

test('a server of the other byte order is named as such, and works with that order', async (t) => {
  const server = await startTestServer(t, { byte_order: 'little' });
  await assert.rejects(quick(server), { reason: 'byte_order', message: /--byte-order little/ });
  assert.ok((await quick(server, { byteOrder: 'little' })).upload.bytes > 0);
});

for (const held of [5, 3]) {
  test(`a server with ${5 - held} free slots for 4 streams is reported as full`, async (t) => {
    const server = await startTestServer(t, { max_sockets: 5 });
    for (let count = 0; count < held; count++) await openRaw(t, server);
    await assert.rejects(quick(server, { durationSeconds: 5 }), { reason: 'full', message: /is full/ });
  });
}

test('a closed port is unreachable', async () => {
  const port = await freePort();
  await assert.rejects(quick({ host: '127.0.0.1', port }), { reason: 'unreachable', message: /connection refused/ });
});

/** Short only where it is meant to run out, so that a busy machine cannot turn another fault into silence. */
const timeoutFor = (reason: string) => ({ timeoutSeconds: reason === 'silent' ? 1 : 4 });

const strangers: Record<string, [string, (socket: Socket) => void]> = {
  'says nothing': ['silent', () => {}],
  'greets like SSH': ['not_ours', (socket) => socket.write('SSH-2.0-x\r\n')],
  'answers in HTTP': [
    'not_ours',
    (socket) => socket.once('data', () => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n')),
  ],
  'echoes once': ['not_ours', (socket) => socket.once('data', (bytes) => socket.end(bytes))],
  'echoes for ever': ['not_ours', (socket) => socket.pipe(socket)],
  'closes at once': ['full', (socket) => socket.resume().end()],
};
for (const [behaviour, [reason, onSocket]] of Object.entries(strangers)) {
  test(`a server that ${behaviour} gives no number`, async (t) => {
    await assert.rejects(quick(await listenTcp(t, onSocket), timeoutFor(reason)), { reason });
  });
}

const MIB_LENGTH = Buffer.from([0, 0x10, 0, 0]);
const faults: Record<string, [string, string, (socket: Socket) => void]> = {
  'stalls its downloads': ['6??', 'silent', (socket) => socket.write(Buffer.concat([MIB_LENGTH, Buffer.alloc(99)]))],
  'cuts its downloads short': [
    '6??',
    'interrupted',
    (socket) => socket.end(Buffer.concat([MIB_LENGTH, Buffer.alloc(99)])),
  ],
  'sends more than it said': [
    '6??',
    'not_ours',
    (socket) => socket.end(Buffer.concat([MIB_LENGTH, Buffer.alloc(2 * MIB)])),
  ],
  'never confirms an upload': ['0??', 'silent', (socket) => socket.pause()],
  'resets uploads': ['0??', 'full', (socket) => socket.resetAndDestroy()],
};
for (const [behaviour, [command, reason, fault]] of Object.entries(faults)) {
  test(`a server that ${behaviour} gives no number`, async (t) => {
    const server = await faulty(t, (each) => each === command, fault);
    await assert.rejects(quick(server, timeoutFor(reason)), { reason });
  });
}

test('aborting ends the test and its connections', async (t) => {
  const server = await startTestServer(t);
  const stop = new AbortController();
  const onProgress = ({ phase }: Progress) => phase === 'download' && stop.abort(new Error('enough'));
  await assert.rejects(quick(server, { durationSeconds: 100, signal: stop.signal, onProgress }), /enough/);
  await waitFor('every connection to close', async () => (await server.metric('speedfleet_open_connections')) === 0);
});

test('an onProgress that throws rejects the call', async (t) => {
  const server = await startTestServer(t);
  for (const step of ['latency', 'download', 'upload']) {
    const onProgress = ({ phase }: Progress) => assert.notEqual(phase, step, `thrown in ${step}`);
    await assert.rejects(quick(server, { onProgress }), { message: `thrown in ${step}` });
  }
  await waitFor('every connection to close', async () => (await server.metric('speedfleet_open_connections')) === 0);
});

test('an upload that is reset midway is an error, and is not taken for a full server', async (t) => {
  const server = await startTestServer(t);
  const resetting = await listenTcp(t, (socket) =>
    socket.once('data', (head: Buffer) => {
      const isLarge = head.toString('latin1', 0, 3) === '0??' && head.readUInt32BE(3) >= MIB;
      if (!isLarge) return relay(socket, server, head);
      socket.resume();
      setTimeout(() => socket.resetAndDestroy(), 500);
    }),
  );
  await assert.rejects(quick(resetting, { durationSeconds: 2 }), { reason: 'interrupted', message: /upload midway/ });
});

test('the source address and the family are kept to', async (t) => {
  const server = await startTestServer(t, { debug: true });
  await quick(server, { source: '127.0.0.9', family: 4 });
  const clients = server.logs.filter(({ msg }) => msg === 'transfer').map(({ client }) => client);
  assert.deepEqual([...new Set(clients)], ['127.0.0.9']);
  await assert.rejects(quick(server, { family: 6 }), { reason: 'unreachable', message: /has no IPv6 address/ });
  await assert.rejects(quick(server, { family: 6, source: '127.0.0.9' }), /source must be an IPv6 address/);
});

test('options out of range are refused by name', async () => {
  for (const bad of [{ streams: 0 }, { streams: 1.5 }, { durationSeconds: NaN }, { port: 70000 }, { host: '' }]) {
    await assert.rejects(measure({ host: '127.0.0.1', ...bad }), new RegExp(`${Object.keys(bad)[0]} must be`));
  }
});
