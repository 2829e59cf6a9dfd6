import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { readMetric, type Labels } from '../../support/metrics.ts';
import { waitFor } from '../../support/wait.ts';
import { Link, SERVER_ADDRESS } from './support/link.ts';
import { MAIN } from './support/trial.ts';

const SPEEDFLEET = [process.execPath, MAIN];
const PAGE = [
  process.execPath,
  join(import.meta.dirname, 'support/run-page.ts'),
  `http://${SERVER_ADDRESS}:8080/?duration=4`,
];
const IPERF3 = ['iperf3', '-c', SERVER_ADDRESS, '-t', '50'];
const NDT7 = `new WebSocket('ws://${SERVER_ADDRESS}:8080/ndt/v7/download', 'net.measurementlab.ndt.v7')`;

/** Runs a client, cuts its link once its data flows, and waits until the server has let it go. */
async function cutDuring(t: TestContext, command: string[], labels: Labels) {
  const link = await Link.create({ downMbps: 10, upMbps: 10 });
  t.after(() => link.close());
  await link.serve([...SPEEDFLEET, 'serve', '--connection-timeout-ms', '5000']);
  const metric = async (name: string, only?: Labels) =>
    readMetric((await link.run('server', ['curl', '-s', 'http://127.0.0.1:9986/metrics'])).stdout, name, only);

  const ended = link.run('client', command);
  await waitFor('data to flow', async () => (await metric('speedfleet_transferred_bytes_total', labels)) > 1e6, 60_000);
  link.cut();
  // Well short of the greatest age, and of the time that iperf3 asked for.
  await waitFor('the slots to be free', async () => (await metric('speedfleet_open_connections')) === 0, 25_000);
  assert.ok((await metric('speedfleet_transfers_total', { ...labels, outcome: 'timeout' })) > 0);
  return { ended };
}

for (const direction of ['download', 'upload']) {
  test(`a cut during our client's ${direction} frees the slots, and ends it with a message`, async (t) => {
    const command = [...SPEEDFLEET, 'test', SERVER_ADDRESS, '--duration', '4', '--timeout', '5'];
    const { code, stdout, stderr } = await (await cutDuring(t, command, { protocol: 'mmg', direction })).ended;
    assert.equal(code, 1);
    assert.match(stdout, direction === 'download' ? /^$/ : /^Latency .*\nDownload +9\.\d+ Mbit.*\nUpload +failed\n$/);
    assert.match(
      stderr,
      /^speedfleet: .* (went silent during the \w+|is unreachable|accepts connections but is silent).* 5 s.*\n$/,
    );
  });

  test(`a cut during the page's ${direction} frees the slots, and ends it with an error`, async (t) => {
    const { stdout } = await (await cutDuring(t, PAGE, { protocol: 'http', direction })).ended;
    const result = JSON.parse(stdout);
    assert.deepEqual([result.error.code, result.error.direction, result[direction]], ['silent', direction, undefined]);
  });

  test(`a cut during an iperf3 ${direction} frees the slots`, async (t) => {
    await cutDuring(t, direction === 'download' ? [...IPERF3, '-R'] : IPERF3, { protocol: 'iperf3', direction });
  });
}

test('a cut during an ndt7 test frees its slot', async (t) => {
  await cutDuring(t, [process.execPath, '-e', NDT7], { protocol: 'ndt7', direction: 'download' });
});
