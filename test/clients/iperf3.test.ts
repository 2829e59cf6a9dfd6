import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { test, type TestContext } from 'node:test';
import { MIB } from '../../runtime/values.ts';
import { openRaw } from '../support/raw-client.ts';
import { startTestServer, type TestServer } from '../support/server.ts';
import { listenTcp, relay } from '../support/tcp.ts';
import { waitFor } from '../support/wait.ts';
import { assertUdpIsCounted, bytesOf, moved, runIperf3, settled, startIperf3, UDP_MODES } from './support/iperf3.ts';

const iperf3 = (server: TestServer, flags: string) => runIperf3(server.ports.iperf3!, flags);

const MODES = [
  '-t 1',
  '-t 1 -R',
  '-t 1 --bidir',
  '-t 1 -P 4',
  '-t 1 -P 4 -R',
  '-t 1 -P 2 --bidir',
  '-n 200M',
  '-n 200M -R',
  '-k 2000',
  '-k 2000 -R',
];
for (const mode of [...MODES, '-t 1 -l 4K', '-t 1 -l 1M -R', '-t 1 -w 128K', '-t 1 -w 128K -R']) {
  test(`iperf3 ${mode}: its bytes agree with the metrics`, async (t) => {
    const server = await startTestServer(t);
    const report = await iperf3(server, mode);
    assert.equal(report.error, undefined);
    await settled(server);
    for (const [direction, [ours, theirs]] of Object.entries(bytesOf(report))) {
      assert.equal(await moved(server, direction), ours ?? 0);
      // What is in the kernel's buffers at the end is counted by one side only.
      if (ours !== undefined)
        assert.ok(
          ours > 0 && Math.abs(ours - theirs) <= 40 * MIB * report.start.test_start.num_streams,
          `${ours} and ${theirs}`,
        );
    }
    assert.equal(
      await server.metric('speedfleet_transfers_total', { outcome: 'completed' }),
      report.end.streams.length,
    );
  });
}

test("the report and the server's text have each stream's own count of retransmits", async (t) => {
  const server = await startTestServer(t);
  // Loopback loses nothing. The full suite checks the kernel's own count on a link that does.
  const kernel = server.context.kernel!;
  const [tcpInfo, counts] = [kernel.tcpInfo.bind(kernel), new Map<unknown, number>()];
  t.mock.method(kernel, 'tcpInfo', (socket) => {
    if (!counts.has(socket)) counts.set(socket, 7 + counts.size);
    return { ...tcpInfo(socket), retransmits: counts.get(socket) };
  });
  const { end, server_output_text: text } = await iperf3(server, '-n 10M -P 2 -R --get-server-output');
  assert.deepEqual(new Set(end.streams.map(({ sender }) => sender.retransmits)), new Set([7, 8]));
  assert.equal(end.sum_sent.retransmits, 15);
  for (const { sender } of end.streams)
    assert.match(text, new RegExp(`sent ${sender.bytes} bytes .* ${sender.retransmits} retransmits`));
});

test('-O leaves bytes out of the result but not out of the metrics', async (t) => {
  const server = await startTestServer(t);
  const { end } = await iperf3(server, '-t 2 -O 1 -b 80M');
  assert.ok(end.sum_received.bytes > 0 && end.sum_received.bytes < (await moved(server, 'upload')));
});

for (const mode of UDP_MODES) {
  // So few datagrams fit in a socket's buffer, however late they are read.
  test(`iperf3 ${mode} reports loss and jitter, also beside another from the same address`, (t) =>
    assertUdpIsCounted(t, `${mode} -t 2 -b 160K -l 1000`));
}

const ONE_MIB_AND_A_BLOCK = MIB + 128 * 1024;

/** The bytes of a download: what the client has read, and what the server counts. */
async function downloadOf(t: TestContext, flags: string): Promise<{ read: number; sent: number }> {
  const server = await startTestServer(t);
  const report = await iperf3(server, flags);
  assert.equal(report.error, undefined);
  await settled(server);
  return { read: bytesOf(report).download[1], sent: await moved(server, 'download') };
}

for (const size of ['-n 1M', '-n 1M -P 3', '-n 1M -b 100M']) {
  test(`iperf3 ${size}: the server sends that much, to a block for each stream`, async (t) => {
    const { read, sent } = await downloadOf(t, `${size} -R`);
    assert.ok(read >= MIB && sent <= ONE_MIB_AND_A_BLOCK, `${read} and ${sent}`);
  });
}

// The client may end these early: it counts each read as a block, and with --bidir the upload may finish first.
for (const size of ['-k 8 -R', '-n 1000000 -l 3000 --bidir']) {
  test(`iperf3 ${size}: the server sends no more than that, to a block`, async (t) => {
    const { sent } = await downloadOf(t, size);
    assert.ok(sent <= ONE_MIB_AND_A_BLOCK, String(sent));
  });
}

test('-n after omitted time ends, and the report names the congestion control', async (t) => {
  const { error, end } = await iperf3(await startTestServer(t), '-R -n 5M -O 1 -b 100M');
  assert.equal(error, undefined);
  assert.equal(end.sender_tcp_congestion, readFileSync('/proc/sys/net/ipv4/tcp_congestion_control', 'utf8').trim());
});

test('20 clients at once share the port', async (t) => {
  const server = await startTestServer(t);
  // The tests begin together, however long the clients take to start.
  const [arrived, all] = [new Set(), Promise.withResolvers<void>()];
  const { port } = await listenTcp(t, (socket) => {
    if (arrived.add(socket).size === 20) all.resolve();
    void all.promise.then(() => relay(socket, { host: server.host, port: server.ports.iperf3! }));
  });
  const running = Array.from({ length: 20 }, (_, index) => runIperf3(port, `-t 4 -P 2 -b 4M${index % 2 ? ' -R' : ''}`));
  await all.promise;
  await waitFor('all to run at the same time', () => server.context.connections.size === 60);
  const reports = await Promise.all(running);
  for (const direction of ['upload', 'download']) {
    assert.equal(
      await moved(server, direction),
      reports.reduce((sum, report) => sum + (bytesOf(report)[direction][0] ?? 0), 0),
    );
  }
  assert.equal(await server.metric('speedfleet_transfers_total', { outcome: 'completed' }), 40);
});

for (const state of [9, 10, 2, 13, 14]) {
  test(`a client that is killed when it is sent state ${state} holds up nobody and is cleaned up`, async (t) => {
    const server = await startTestServer(t);
    let connections = 0;
    const tap = await listenTcp(t, (socket) => {
      const isControl = connections++ === 0;
      const upstream = connect(server.ports.iperf3!, server.host).on('error', () => socket.destroy());
      socket.on('close', () => upstream.destroy()).pipe(upstream);
      upstream.on('data', (bytes: Buffer) =>
        isControl && bytes.at(-1) === state ? victim.child.kill('SIGKILL') : socket.write(bytes),
      );
    });
    const victim = startIperf3(tap.port, '-t 1 -P 2 -b 10M');
    await victim.done;
    assert.equal(victim.child.signalCode, 'SIGKILL');
    assert.equal((await iperf3(server, '-n 1M')).error, undefined);
    await settled(server);
    assert.equal(await server.metric('speedfleet_transfers_total', { outcome: 'error' }), 0);
  });
}

test("a full server and a test beyond the limits get iperf3's own words", async (t) => {
  const server = await startTestServer(t, { max_sockets: 5, iperf3_udp: true });
  const cases = {
    '-P 5': /number of parallel streams too large/,
    '-P 3 --bidir': /number of parallel streams too large/,
    '-t 61': /duration too long/,
    '-t 0': /duration too long/,
    '-u -b 101M': /larger than server limit/,
    '-u -b 0': /larger than server limit/,
  };
  for (const [flags, message] of Object.entries(cases))
    assert.match((await iperf3(server, flags)).error, message, flags);
  await settled(server);
  for (let count = 0; count < 5; count++) await openRaw(t, server);
  assert.match((await iperf3(server, '-t 1')).error, /server is busy/);
  assert.equal(await server.metric('speedfleet_refused_total', { reason: 'max_sockets' }), 1);
  assert.match((await iperf3(await startTestServer(t), '-u')).error, /not implemented/);
});

test('a test that is running when the server stops goes on to its end', async (t) => {
  const server = await startTestServer(t);
  const running = iperf3(server, '-t 2 -R -b 10M');
  await waitFor('data to flow', () => server.context.admission.bytesToday > 0);
  await server.drain();
  assert.equal((await running).error, undefined);
});

test('each run counts towards client_daily_tests, even right after the last', async (t) => {
  const server = await startTestServer(t, { client_daily_tests: 2 });
  for (const flags of ['-n 10M -P 4', '-n 10M -R']) assert.equal((await iperf3(server, flags)).error, undefined);
  assert.match((await iperf3(server, '-n 10M')).error, /the server is busy/);
  assert.equal(await server.metric('speedfleet_refused_total', { reason: 'client_daily_tests' }), 1);
});
