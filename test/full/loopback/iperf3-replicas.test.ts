/** iperf3 across replicas, where the counts agree only while every side keeps its pace. */
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { sum } from '../../../client/measure/statistics.ts';
import { LOOPBACK } from '../../support/loopback.ts';
import { spawnServe } from '../../support/process.ts';
import { peerAt, startReplicas } from '../../support/replicas.ts';
import { waitFor } from '../../support/wait.ts';
import { bytesOf, runIperf3 } from '../../clients/support/iperf3.ts';
import { startRoundRobin } from '../../clients/support/proxies.ts';
import {
  allSettled,
  metricOf,
  movedByEach,
  PACED,
  portsOf,
  startBalanced,
  startSteered,
  startTapped,
} from '../../clients/support/replicas.ts';

describe('behind HAProxy in round robin', () => {
  test('at a rate that empties the buffers, both sides count the same on every stream', async (t) => {
    const { port } = await startBalanced(t);
    const report = await runIperf3(port, '-t 2 -P 3 --bidir -b 8M -l 10000 --get-server-output');
    for (const { sender, receiver } of report.end.streams) {
      assert.ok(
        receiver.bytes > 1e6 && Math.abs(sender.bytes - receiver.bytes) <= 200_000,
        JSON.stringify({ sender, receiver }),
      );
    }
    assert.deepEqual(report.server_output_text.match(/received|sent/g), [
      ...Array(3).fill('received'),
      ...Array(3).fill('sent'),
    ]);
  });

  for (const [direction, flag] of [
    ['upload', ''],
    ['download', ' -R'],
  ]) {
    test(`-O leaves the first second of an ${direction} out at every replica`, async (t) => {
      const { servers, port } = await startBalanced(t);
      const report = await runIperf3(port, `-t 2 -O 1 -P 3 -b 8M -l 10000${flag}`);
      const [ours, theirs] = bytesOf(report)[direction];
      assert.ok(Math.abs(ours - theirs) <= 600_000, `${ours} and ${theirs}`);
      assert.ok(ours < sum(await movedByEach(servers, direction)) * 0.8);
    });
  }

  test('100 tests pass, 20 at a time, though each replica has heard only of those before it', async (t) => {
    // Processes of their own, since starting 20 clients at once holds this one up for seconds.
    const servers = [];
    for (let count = 0; count < 3; count++) {
      const earlier = servers.map(({ ports }) => peerAt(ports.peer!));
      const server = await spawnServe(t, ['--peers', [LOOPBACK, ...earlier].join()]);
      await waitFor('its links', async () => (await metricOf(server, 'speedfleet_linked_peers')) === count);
      servers.push(server);
    }
    const port = await startRoundRobin(t, portsOf(servers));
    const modes = ['', ' -R', ' --bidir'];
    const lanes = Array.from({ length: 20 }, async (_, lane) => {
      const reports = [];
      for (let turn = 0; turn < 5; turn++)
        reports.push(await runIperf3(port, `-t 1 -P 2 -b 4M -l 10000${modes[(lane + turn) % 3]}`));
      return reports;
    });
    const reports = (await Promise.all(lanes)).flat();
    assert.deepEqual(
      reports.map(({ error }) => error),
      Array(100).fill(undefined),
    );
    for (const [ours, theirs] of reports
      .flatMap((report) => Object.values(bytesOf(report)))
      .filter(({ length }) => length))
      assert.ok(ours > 0 && theirs > 0);
    const uploaded = servers.map((server) =>
      metricOf(server, 'speedfleet_transferred_bytes_total', { direction: 'upload' }),
    );
    assert.equal(sum(await Promise.all(uploaded)), sum(reports.map((report) => bytesOf(report).upload[0] ?? 0)));
  });
});

test('streams that arrive in the reverse order, far apart, still get their own direction and count', async (t) => {
  const servers = await startReplicas(t, [{}, {}, {}]);
  const port = await startSteered(t, portsOf(servers), (index) => (index === 0 ? 0 : 500 - 100 * index));
  const { error, end } = await runIperf3(port, '-t 2 -P 2 --bidir -b 8M -l 10000');
  assert.equal(error, undefined);
  for (const { sender, receiver } of end.streams)
    assert.ok(
      receiver.bytes > 1e6 && Math.abs(sender.bytes - receiver.bytes) <= 200_000,
      JSON.stringify({ sender, receiver }),
    );
  await allSettled(servers);
});

describe('a peer', { concurrency: 3 }, () => {
  for (const step of ['run', 'stop']) {
    test(`that hears "${step}" a little late does not change an upload's rate`, async (t) => {
      const { line, port } = await startTapped(t);
      line.heldAt = `"kind":"${step}"`;
      const { error, end } = await runIperf3(port, PACED);
      assert.equal(error, undefined);
      const ratio = end.sum_received.bits_per_second / end.sum_sent.bits_per_second;
      assert.ok(Math.abs(ratio - 1) < 0.1, `${ratio}`);
    });
  }

  for (const role of ['owner', 'guest'] as const) {
    test(`that stops as the ${role} of a test sees it to its end`, async (t) => {
      const rig = await startTapped(t);
      const running = runIperf3(rig.port, PACED);
      await rig.untilRunning();
      await rig[role].drain();
      const { error, end } = await running;
      assert.equal(error, undefined);
      assert.ok(end.sum_received.bytes > 1e6 && Math.abs(end.sum_sent.bytes - end.sum_received.bytes) <= 200_000);
    });
  }
});
