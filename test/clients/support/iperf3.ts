import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type TestContext } from 'node:test';
import { startTestServer, type TestServer } from '../../support/server.ts';
import { waitFor } from '../../support/wait.ts';

export function startIperf3(port: number, flags: string) {
  const child = spawn('iperf3', ['-c', '127.0.0.1', '-p', String(port), '-J', ...flags.split(' ')], {
    timeout: 60_000,
  });
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  return { child, done: once(child, 'close').then(() => output) };
}

export const runIperf3 = async (port: number, flags: string) => JSON.parse(await startIperf3(port, flags).done);
export const moved = (server: TestServer, direction: string) =>
  server.metric('speedfleet_transferred_bytes_total', { protocol: 'iperf3', direction });
export const settled = (server: TestServer) =>
  waitFor('every connection to close', () => server.context.connections.size + server.context.admission.open === 0);

/** The bytes of each direction by the server's report and by the client's own count. */
export function bytesOf({ start: { test_start: asked }, end }) {
  const up = asked.reverse ? [] : [end.sum_received.bytes, end.sum_sent.bytes];
  const [sent, received] = asked.reverse
    ? [end.sum_sent, end.sum_received]
    : [end.sum_sent_bidir_reverse, end.sum_received_bidir_reverse];
  return { upload: up, download: sent ? [sent.bytes, received.bytes] : [] };
}

export const UDP_MODES = ['-u', '-u -R', '-u --bidir -P 2', '-u -R --udp-counters-64bit'];

/** Runs two tests at once from one address. Each must lose nothing, and their bytes must add up to the metrics. */
export async function assertUdpIsCounted(t: TestContext, flags: string): Promise<void> {
  const server = await startTestServer(t, { iperf3_udp: true });
  const reports = await Promise.all([1, 2].map(() => runIperf3(server.ports.iperf3!, flags)));
  for (const { error, end } of reports) {
    assert.equal(error, undefined);
    assert.ok(end.sum.packets > 0 && end.sum.lost_packets === 0 && end.sum.jitter_ms > 0, JSON.stringify(end.sum));
  }
  const direction = flags.includes('-R') ? 'download' : 'upload';
  assert.equal(
    await moved(server, direction),
    reports.reduce((sum, report) => sum + bytesOf(report)[direction][0], 0),
  );
  await settled(server);
}
