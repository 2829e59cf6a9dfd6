import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { sum } from '../../client/measure/statistics.ts';
import { MIB } from '../../runtime/values.ts';
import type { Client } from '../../server/admission/admission.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { spawnServe } from '../support/process.ts';
import { openRaw } from '../support/raw-client.ts';
import { peerAt, startReplicas } from '../support/replicas.ts';
import { httpHead } from '../support/requests.ts';
import { startTestServer } from '../support/server.ts';
import { waitFor } from '../support/wait.ts';
import { bytesOf, moved, runIperf3, settled } from './support/iperf3.ts';
import {
  allSettled,
  metricOf,
  movedByEach,
  PACED,
  portsOf,
  startBalanced,
  startSteered,
  startTapped,
} from './support/replicas.ts';

describe('behind HAProxy in round robin', () => {
  const timed = ['', '-R', '--bidir'].flatMap((way) => [`-t 1 ${way}`.trim(), `-t 1 -P 4 ${way}`.trim()]);
  for (const mode of [
    ...timed,
    '-n 200M -P 3',
    '-n 200M -P 3 -R',
    '-k 2000 -P 2',
    '-k 2000 -P 2 -R',
    '-n 200M -P 2 --bidir',
  ]) {
    test(`iperf3 ${mode}: its bytes are those that the replicas moved`, async (t) => {
      const { servers, port } = await startBalanced(t);
      const report = await runIperf3(port, mode);
      assert.equal(report.error, undefined);
      await allSettled(servers);
      for (const [direction, [ours, theirs]] of Object.entries(bytesOf(report))) {
        if (ours === undefined) continue;
        const each = await movedByEach(servers, direction);
        // A download may have been begun on an upload's stream, and then is traffic but no part of the result.
        if (!mode.includes('--bidir') || direction === 'upload') assert.equal(sum(each), ours);
        assert.ok(ours > 0 && sum(each) >= ours);
        // What is in the kernel's and the proxy's buffers at the end is counted by one side only.
        assert.ok(Math.abs(ours - theirs) <= 40 * MIB * report.start.test_start.num_streams, `${ours} and ${theirs}`);
        if (mode.includes('-P 4') && !mode.includes('--bidir'))
          assert.ok(
            each.every((bytes) => bytes > 0),
            `${each}`,
          );
      }
    });
  }
});

test('only a few control messages pass between replicas, however much payload moves', async (t) => {
  const { owner, guest, line, port } = await startTapped(t);
  const { end } = await runIperf3(port, '-n 200M');
  assert.deepEqual([await moved(owner, 'upload'), await moved(guest, 'upload')], [0, end.sum_received.bytes]);
  assert.ok(end.sum_received.bytes > 100 * MIB && line.bytes < 4096, `${line.bytes}`);
});

describe('a peer', { concurrency: 3 }, () => {
  test('that is full, or has lower limits, gets the client the words that it would give itself', async (t) => {
    const servers = await startReplicas(t, [{}, { max_sockets: 5, iperf3_max_duration_s: 5 }]);
    const port = await startSteered(t, portsOf(servers));
    assert.match((await runIperf3(port, '-t 6')).error, /duration too long/);
    await allSettled(servers);
    for (let count = 0; count < 5; count++) await openRaw(t, servers[1]);
    assert.match((await runIperf3(port, '-t 1')).error, /server is busy/);
    assert.equal(await servers[1].metric('speedfleet_refused_total', { reason: 'max_sockets' }), 1);
    await settled(servers[0]);
  });

  test('whose traffic is too high refuses a second try as it did the first', async (t) => {
    const servers = await startReplicas(t, [{}, { admit_below_mbps: 1 }]);
    const port = await startSteered(t, portsOf(servers));
    const { admission } = servers[1].context;
    const other = admission.admit('192.0.2.1') as Client;
    for (let tries = 0; tries < 2; tries++) {
      admission.charge(other, 1e9);
      assert.match((await runIperf3(port, '-t 1')).error, /server is busy/);
    }
  });

  test("that is stopping still takes the streams of another's test", async (t) => {
    const { guest, port } = await startTapped(t);
    const holder = await openRaw(t, { host: LOOPBACK, port: guest.ports.http! }, { localAddress: '127.0.0.2' });
    holder.socket.write(`${httpHead('POST /__up', 'Content-Length: 2')}0`);
    await waitFor('the upload', () => guest.context.admission.bytesToday > 0);
    void guest.drain();
    await waitFor('the drain', () => guest.context.admission.isStopping);
    assert.equal((await runIperf3(port, PACED)).error, undefined);
  });

  for (const [role, flags] of [
    ['guest', '-t 30 -R'],
    ['guest', '-t 30'],
    ['owner', '-t 30 -R'],
  ]) {
    test(`that is killed as the ${role} of iperf3 ${flags} gives an error, and the other is left clean`, async (t) => {
      const survivor = await startTestServer(t, { peers: [LOOPBACK] });
      const victim = await spawnServe(t, ['--peers', peerAt(survivor.ports.peer!)]);
      await victim.waitForLog('linked to a peer');
      const port = await startSteered(t, portsOf(role === 'owner' ? [victim, survivor] : [survivor, victim]));
      const running = runIperf3(port, `${flags} -P 2 -b 8M`);
      await waitFor('payload', () => metricOf(victim, 'speedfleet_transferred_bytes_total'));
      victim.child.kill('SIGKILL');
      await settled(survivor);
      assert.match(
        (await running).error,
        /closed unexpectedly|unable to (write to|read from) stream|unable to receive control/,
      );
    });
  }

  for (const [fault, spoiled] of [
    ['is cut off', { isCut: true }],
    ['hears of the end too late', { delayMs: 1500 }],
  ] as const) {
    test(`that ${fault} gives an error and no count, and the owner goes on serving`, async (t) => {
      const { owner, guest, line, untilRunning, port } = await startTapped(t);
      const running = runIperf3(port, PACED);
      await untilRunning();
      Object.assign(line, spoiled);
      const { error, end } = await running;
      assert.match(error, /stream socket has closed unexpectedly/);
      assert.equal(end.sum_received, undefined);
      await allSettled([owner, guest]);
      assert.equal((await runIperf3(owner.ports.iperf3!, '-n 1M')).error, undefined);
    });
  }

  // A release without peers does what a server without the setting does: it takes a stream for a new test.
  for (const flags of ['-t 1', '-t 1 -R']) {
    test(`that knows nothing of peers gives iperf3 ${flags} an error, whichever has the control connection`, async (t) => {
      const servers = [await startTestServer(t, { peers: [LOOPBACK] }), await startTestServer(t)];
      const tries = [servers, servers.toReversed()].map(async (order) =>
        runIperf3(await startSteered(t, portsOf(order)), flags),
      );
      for (const { error } of await Promise.all(tries)) assert.match(error, /unable to connect stream/);
      await allSettled(servers);
    });
  }
});
