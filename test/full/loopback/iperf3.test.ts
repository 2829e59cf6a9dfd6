/** iperf3's pace, and the counts that agree only while both sides keep it. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertUdpIsCounted, moved, runIperf3, UDP_MODES } from '../../clients/support/iperf3.ts';
import { startTestServer, type TestServer } from '../../support/server.ts';

const iperf3 = (server: TestServer, flags: string) => runIperf3(server.ports.iperf3!, flags);

test('-b paces a download, and at a rate that empties the buffers both sides count the same', async (t) => {
  const server = await startTestServer(t);
  const { end } = await iperf3(server, '-t 2 -R -b 8M -l 10000');
  assert.ok(Math.abs(end.sum_sent.bytes - end.sum_received.bytes) <= 200_000);
  assert.ok(end.sum_received.bytes > 0 && end.sum_sent.bytes <= end.sum_sent.seconds * 1e6 + 20_000);
});

test('-O leaves the first second out of the result but not out of the metrics', async (t) => {
  const server = await startTestServer(t);
  const { end } = await iperf3(server, '-t 1 -O 1 -b 80M');
  assert.ok(end.sum_received.seconds < 1.9 && end.sum_received.bytes < (await moved(server, 'upload')) * 0.8);
});

for (const mode of UDP_MODES) {
  test(`iperf3 ${mode} loses nothing at 2 Mbit/s`, (t) => assertUdpIsCounted(t, `${mode} -t 1 -b 2M -l 1000`));
}
