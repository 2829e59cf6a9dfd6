/** What needs a host of its own: a second address, a lossy link, or a CPU limit. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CpuGroup } from './support/cpu-group.ts';
import { Link, SERVER_ADDRESS } from './support/link.ts';
import { MAIN } from './support/trial.ts';

const SECOND_ADDRESS = '10.201.1.3';

test("UDP works to each of a host's addresses", async (t) => {
  const link = await Link.create({ downMbps: 10, upMbps: 10 });
  t.after(() => link.close());
  await link.run('server', ['ip', 'address', 'add', `${SECOND_ADDRESS}/24`, 'dev', 'eth0']);
  await link.serve([process.execPath, MAIN, 'serve', '--iperf3-udp', 'on']);
  for (const flags of [[SECOND_ADDRESS, '-R'], [SECOND_ADDRESS], [SERVER_ADDRESS, '-R']]) {
    const { stdout } = await link.run('client', ['timeout', '8', 'iperf3', '-u', '-t', '1', '-J', '-c', ...flags]);
    const { error, end } = JSON.parse(stdout);
    assert.ok(!error && end.sum.packets > 0 && end.sum.lost_packets === 0, `${flags}: ${error}`);
  }
});

test("a download's retransmits are those that the server's kernel counted", async (t) => {
  const link = await Link.create({ downMbps: 20, upMbps: 20, lossPercent: 2, congestion: 'cubic' });
  t.after(() => link.close());
  await link.serve([process.execPath, MAIN, 'serve']);
  const { end } = JSON.parse(
    (await link.run('client', ['iperf3', '-c', SERVER_ADDRESS, '-R', '-t', '8', '-J'])).stdout,
  );
  const { stdout } = await link.run('server', ['nstat', '--ignore', '--noupdate', '--json', 'TcpRetransSegs']);
  const [reported, counted] = [end.sum_sent.retransmits, JSON.parse(stdout).kernel.TcpRetransSegs];
  t.diagnostic(`${reported} of ${counted}`);
  // The kernel also counts the control connection, and what was still on its way when the test ended.
  assert.ok(counted >= 50 && reported <= counted && reported >= 0.9 * counted, `${reported} of ${counted}`);
});

test('with no CPU time to spare, --bidir still moves both ways alike', async (t) => {
  const [link, group] = [await Link.create({ downMbps: 10, upMbps: 10 }), new CpuGroup()];
  t.after(() => link.close().finally(() => group.remove()));
  await link.serve([...group.launcher, process.execPath, MAIN, 'serve']);
  // With more, the client is at times the slower side, and iperf3 3.12 then writes ten blocks for each that it reads.
  group.limit(50);
  for (const streams of ['1', '4']) {
    const { stdout } = await link.run('server', [
      'iperf3',
      '-c',
      '127.0.0.1',
      '--bidir',
      '-t',
      '3',
      '-J',
      '-P',
      streams,
    ]);
    const { end } = JSON.parse(stdout);
    const ratio = end.sum_received.bytes / end.sum_received_bidir_reverse.bytes;
    t.diagnostic(`upload is ${ratio.toFixed(2)} of download with ${streams}`);
    assert.ok(ratio > 1 / 2 && ratio < 2, `upload is ${ratio} of download`);
  }
});
