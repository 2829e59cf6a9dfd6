import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { Payload } from '../../../runtime/payload.ts';
import { MIB } from '../../../runtime/values.ts';
import { sendPayload, type Sink } from '../../../server/transfer/send.ts';
import { openRaw } from '../../support/raw-client.ts';
import { startTestServer } from '../../support/server.ts';
import { waitFor } from '../../support/wait.ts';

/** Sends 4 MiB to a sink whose writes take `writeMs` by a mock clock. Gives the socket options that were set. */
async function optionsSetWhileSending(t: TestContext, writeMs: number) {
  const server = await startTestServer(t);
  const { connections, kernel, meter } = server.context;
  await openRaw(t, server);
  const connection = await waitFor('the connection', () => [...connections.all()][0]);
  const setOption = t.mock.method(kernel!, 'setOption');
  let nowMs = performance.now();
  t.mock.method(performance, 'now', () => nowMs);
  const sink: Sink = {
    write(_bytes, onWritten) {
      nowMs += writeMs;
      onWritten();
    },
  };
  const transfer = meter.begin(connection, 'mmg', 'download');
  await new Promise<void>((onSent) => sendPayload(sink, new Payload(), transfer, { totalBytes: 4 * MIB, onSent }));
  return setOption.mock.calls.map(({ arguments: [, option, value], result }) => [option, value, result]);
}

const linuxOnly = { skip: process.platform !== 'linux' && 'needs Linux' };

test('a fast client gets a deeper send queue, once', linuxOnly, async (t) => {
  assert.deepEqual(await optionsSetWhileSending(t, 1), [['notSentLowWaterBytes', 2 * MIB, true]]);
});

test('a slow client keeps the shallow send queue', linuxOnly, async (t) => {
  assert.deepEqual(await optionsSetWhileSending(t, 100), []);
});
