import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { formatRate, formatResult, withProgress } from '../../cli/report.ts';
import { estimate } from '../../client/index.ts';
import { readRecording } from '../client/support/recordings.ts';
import { runCli } from '../support/process.ts';
import { startTestServer } from '../support/server.ts';
import { freePort, listenUntilDead } from '../support/tcp.ts';
import { tempDir } from '../support/temp.ts';

test('it prints a summary, or JSON and nothing else', async (t) => {
  const { host, port } = await startTestServer(t);
  const args = ['test', `${host}:${port}`, '--duration', '0.3', '--streams', '2'];
  assert.match(
    (await runCli(args)).stdout,
    /^Server .*\nLatency .* ms .*\nDownload .*bit\/s .*\nUpload .*bit\/s .*\nLoss +idle .*\n( +(down|up)loading .*\n){0,2}$/,
  );

  const { code, stdout, stderr } = await runCli([...args, '--json']);
  const { download, upload, latency, streams } = JSON.parse(stdout);
  assert.deepEqual([code, stderr, streams], [0, '', 2]);
  for (const value of [
    download.bitsPerSecond,
    upload.bitsPerSecond,
    latency.idleMs,
    latency.loadedMs,
    latency.jitterMs,
  ]) {
    assert.ok(value > 0);
  }
});

test('a failure is one line and exit code 1, with nothing on stdout', async () => {
  const server = `127.0.0.1:${await freePort()}`;
  assert.deepEqual(await runCli(['test', server, '--json']), {
    code: 1,
    stdout: '',
    stderr: `speedfleet: ${server} is unreachable: connection refused\n`,
  });
});

test('a saved trace gives the figures that were printed', async (t) => {
  const { host, port, ports } = await startTestServer(t);
  const file = join(tempDir(t), 'trace.json');
  for (const server of [`${host}:${port}`, `http://${host}:${ports.http}`]) {
    const printed = JSON.parse((await runCli(['test', server, '--duration', '0.3', '--json', '--trace', file])).stdout);
    const { download, upload, latency, loss, streams, warnings } = printed;
    const text = readFileSync(file, 'utf8');
    assert.deepEqual(estimate(JSON.parse(text)), { download, upload, latency, loss, streams, warnings });
    assert.ok(!text.includes(host));
  }
});

test('a trace that cannot be saved is wrong usage, before any traffic', async (t) => {
  const server = await startTestServer(t);
  for (const file of [join(tempDir(t), 'missing', 'trace.json'), tempDir(t), '']) {
    const { code, stderr } = await runCli(['test', `${server.host}:${server.port}`, '--trace', file]);
    assert.deepEqual([code, stderr.includes(`cannot write the trace to ${file}: `)], [2, true], stderr);
  }
  assert.equal(await server.metric('speedfleet_transferred_bytes_total'), 0);
});

test('a line that dies in the upload fails the test, and the download is printed and saved', async (t) => {
  const [server, file] = [await startTestServer(t), join(tempDir(t), 'trace.json')];
  const run = async (...flags: string[]) => {
    const { host, port } = await listenUntilDead(t, server, 'upload', 30_000);
    return runCli(['test', `${host}:${port}`, '--duration', '0.3', '--timeout', '5', ...flags]);
  };
  const [text, json] = await Promise.all([run(), run('--json', '--trace', file)]);
  assert.deepEqual([text.code, json.code], [1, 1]);
  assert.match(text.stdout, /^Latency .*\nDownload .*bit\/s .*\nUpload +failed\nLoss +idle .*\n( +downloading .*\n)?$/);
  const { error, ...partial } = JSON.parse(json.stdout);
  assert.ok(partial.download.bitsPerSecond > 0 && !('upload' in partial));
  assert.equal(json.stderr, `speedfleet: ${error.message}\n`);
  assert.throws(() => estimate(JSON.parse(readFileSync(file, 'utf8'))), { reason: error.reason, partial });
});

test('a burst, a range and a stall are printed beside the rate, and a steady line has none', () => {
  const server = { host: 'a', port: 1, address: 'a' };
  for (const [name, rest] of Object.entries({
    steady: /ms$/,
    burst: /ms, after a burst of 2\d\.\d Mbit\/s for [78]\.\d s \[burst\]$/,
    swing: /ms, from 7\.\d\d Mbit\/s to 2\d\.\d Mbit\/s \[varying\]$/,
    outage: /ms, longest stall 5\.\d s \[stalled\]$/,
  })) {
    const lines = formatResult({ server, protocol: 'mmg', startedAt: '', ...estimate(readRecording(name).trace) });
    for (const line of lines.split('\n').slice(2)) assert.match(line, rest);
  }
});

test('wrong usage is exit code 2', async () => {
  for (const args of [[], ['nonsense'], ['test'], ['test', 'a:b'], ['test', '127.0.0.1', '--streams', '0']]) {
    assert.equal((await runCli(args)).code, 2, args.join(' '));
  }
});

test('a terminal gets a live line, which is wiped afterwards', async () => {
  const written: string[] = [];
  const terminal = { isTTY: true, columns: 80, write: (text: string) => written.push(text) };
  await withProgress(terminal as never, async (show) =>
    show!({ phase: 'upload', fraction: 0.5, bitsPerSecond: 94.1e6 }),
  );
  assert.match(written.at(-2)!, /^\rUpload +94\.1 Mbit\/s +█{12}░{12}/);
  assert.equal(written.at(-1), '\r\x1b[K');
});

test('rates have three digits', () => {
  assert.deepEqual([950e3, 999.6e3, 9.996e6, 941e6, 25.04e9].map(formatRate), [
    '950 kbit/s',
    '1.00 Mbit/s',
    '10.0 Mbit/s',
    '941 Mbit/s',
    '25.0 Gbit/s',
  ]);
});

test('a threshold that is not met gives exit code 3, and is named', async (t) => {
  const [plain, probed] = [await startTestServer(t, { stamp_port: 'off' }), await startTestServer(t)];
  const run = ({ host, port }: typeof plain, ...flags: string[]) =>
    runCli(['test', `${host}:${port}`, '--duration=0.1', '--loss-probes=20', ...flags]);
  const [met, missed, unmeasured] = await Promise.all([
    run(probed, '--json', '--min-download-mbps=0.001', '--min-path-mtu=9000', '--max-loss-percent=90'),
    run(probed, '--json', '--max-latency-ms=0.001', '--min-upload-mbps=0.001'),
    run(plain, '--max-loss-percent=1'),
  ]);
  const { misses, pathMtu } = JSON.parse(met.stdout);
  assert.deepEqual([met.code, met.stderr, misses, pathMtu], [0, '', [], 9216]);

  assert.equal(missed.code, 3);
  const [miss, ...others] = JSON.parse(missed.stdout).misses;
  assert.partialDeepStrictEqual(miss, { expectation: 'maxLatencyMs', reason: 'LatencyTooHigh', sure: true });
  assert.deepEqual(others, []);
  assert.match(
    missed.stderr,
    /^Missed: Latency was [\d.]+ ms, above 0.001.\nspeedfleet: the line missed a threshold\n$/,
  );

  assert.equal(unmeasured.code, 3);
  assert.match(unmeasured.stdout, /^Download /m);
  assert.match(unmeasured.stderr, /^Inconclusive: Loss was not measured. That needs a server that answers STAMP/m);
  assert.match(unmeasured.stderr, /^speedfleet: the test cannot tell /m);
});
