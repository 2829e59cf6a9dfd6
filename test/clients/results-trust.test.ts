/** What the server can say of a result by itself: confirmation, failed tests, and tests that it times. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import WebSocket from 'ws';
import { once } from 'node:events';
import { onBothDatabases } from '../support/databases.ts';
import { countRows } from '../support/many-results.ts';
import { moveAndTime } from '../support/paced.ts';
import { runCli } from '../support/process.ts';
import { exported, startStoring } from '../support/results.ts';
import { post, store } from '../support/submit.ts';
import { listenTcp, relay } from '../support/tcp.ts';
import { waitFor } from '../support/wait.ts';
import { launchBrowser, readResult } from './support/browser.ts';
import { runIperf3 } from './support/iperf3.ts';

const BEHIND_PROXY = { trusted_proxies: ['127.0.0.1'] };
const from = (address: string) => ({ 'x-forwarded-for': address });
const isConfirmed = async (url: string, change: object, headers = {}) =>
  ((await (await fetch(`${(await store(url, change, headers)).url}.json`)).json()) as { confirmed: boolean }).confirmed;

test('trust', (t) =>
  onBothDatabases(t, async (t, newDatabase) => {
    await t.test('a test confirms one result, of its own client and with its own rates', async (t) => {
      const { url, database } = await startStoring(t, {
        ...BEHIND_PROXY,
        results_database: await newDatabase(t),
        num_threads: 2,
      });
      const client = from('192.0.2.7');
      const moved = await moveAndTime([url], client);
      const inflated = { ...moved, upload: { ...moved.upload, bitsPerSecond: 100 * moved.upload.bitsPerSecond } };
      assert.deepEqual(
        await Promise.all([isConfirmed(url, inflated, client), isConfirmed(url, moved, from('192.0.2.8'))]),
        [false, false],
      );
      assert.equal(await isConfirmed(url, moved, client), true);
      assert.equal(await isConfirmed(url, moved, client), false);
      assert.equal(await countRows(database, 'speedfleet_traffic'), 0);
    });

    await t.test('a replica confirms a test that two others carried', async (t) => {
      const results_database = await newDatabase(t);
      const replicas = await Promise.all([1, 2, 3].map(() => startStoring(t, { results_database })));
      for (const replica of replicas)
        await waitFor('the database', () => replica.metric('speedfleet_results_database_up'));
      const moved = await moveAndTime(replicas.slice(0, 2).map(({ url }) => url));
      assert.equal(await isConfirmed(replicas[2]!.url, moved), true);
    });

    await t.test('clients that run no test cannot fill the database, and the log names them', async (t) => {
      const { url, logs } = await startStoring(t, {
        ...BEHIND_PROXY,
        results_database: await newDatabase(t),
        results_max_count: 20,
      });
      const statusesOf = async (addressOf: (at: number) => string) => {
        const statuses: number[] = [];
        for (let at = 0; at < 20; at++) statuses.push((await post(url, {}, from(addressOf(at)))).status);
        return statuses;
      };
      assert.deepEqual(await statusesOf((at) => `2001:db8:0:${at}::1`), [
        ...Array(5).fill(201),
        ...Array(15).fill(429),
      ]);
      assert.deepEqual(await statusesOf((at) => `198.51.100.${at}`), [...Array(5).fill(201), ...Array(15).fill(507)]);
      assert.equal(await isConfirmed(url, await moveAndTime([url])), true);
      const refused = logs.filter(({ msg }) => msg === 'a result was refused');
      assert.partialDeepStrictEqual(refused, [
        { client: '2001:db8:0:5::1', reason: 'rate_limited' },
        { client: '198.51.100.5', reason: 'full' },
      ]);
    });
  }));

/** A way to the server that breaks for good, or until `mend`, once an upload is under way. */
async function breakingInUpload(
  t: Parameters<typeof listenTcp>[0],
  server: Awaited<ReturnType<typeof startStoring>>,
  letsResultsBy: boolean,
) {
  let [isBroken, isMended] = [false, false];
  const sockets = new Set<import('node:net').Socket>();
  const way = await listenTcp(t, (socket) => {
    sockets.add(socket);
    socket.once('data', (head: Buffer) => {
      if (isBroken && !isMended && !(letsResultsBy && head.includes('/api/results'))) return socket.resetAndDestroy();
      relay(socket, { host: server.host, port: server.ports.http! }, head);
    });
  });
  void waitFor(
    'the upload',
    async () => (await server.metric('speedfleet_transferred_bytes_total', { direction: 'upload' })) > 1e6,
    60_000,
  ).then(() => {
    isBroken = true;
    for (const socket of sockets) if (!socket.destroyed) socket.resetAndDestroy();
  });
  return { url: `http://${way.host}:${way.port}`, mend: () => (isMended = true) };
}

test('the command stores a test that failed, with its reason and its download', async (t) => {
  const server = await startStoring(t);
  const { url } = await breakingInUpload(t, server, true);
  const { code, stdout } = await runCli([
    'test',
    url,
    '--duration=3',
    '--timeout=3',
    '--subscriber=C-4711',
    '--plan=100/20',
    '--json',
  ]);
  const { download, error, share } = JSON.parse(stdout);
  assert.equal(code, 1);
  assert.partialDeepStrictEqual(await exported(server.database), [
    {
      id: share.id,
      source: 'command',
      subscriber: 'C-4711',
      plan: { downloadBitsPerSecond: 100e6, uploadBitsPerSecond: 20e6 },
      downloadBitsPerSecond: download.bitsPerSecond,
      uploadBitsPerSecond: null,
      failure: { reason: error.reason, direction: 'upload' },
      details: { download: { lowBitsPerSecond: download.lowBitsPerSecond, warnings: download.warnings } },
    },
  ]);
  assert.match((await runCli(['test', url, '--plan=fast'])).stderr, /DOWN\/UP in Mbit/);
});

test('the page stores a test that failed once the line is back, and its link says that it failed', async (t) => {
  const server = await startStoring(t);
  const line = await breakingInUpload(t, server, false);
  const page = await (await launchBrowser(t)).newPage();
  await page.goto(`${line.url}/?duration=3&reference=TICKET%0A7&subscriber=C-4711&plan=100/20`);
  const refused = page.waitForEvent('requestfailed', {
    predicate: (request) => request.url().includes('api/results'),
    timeout: 90_000,
  });
  await page.getByRole('button', { name: 'Start test' }).click();
  const { error } = await readResult(page);
  await refused;
  line.mend();
  await page.locator('#share').waitFor();
  assert.partialDeepStrictEqual(await exported(server.database), [
    {
      source: 'page',
      reference: 'TICKET 7',
      subscriber: 'C-4711',
      browser: 'Chrome',
      system: 'Linux',
      failure: { reason: error!.code, direction: 'upload' },
    },
  ]);
  await page.goto(await page.locator('#link').inputValue());
  assert.equal(await page.locator('#error').innerText(), 'The test failed during the upload.');
  assert.doesNotMatch(await page.content(), /C-4711/);
});

test("results_record stores the server's own figures of iperf3, ndt7 and files, and only if asked", async (t) => {
  const [recording, plain] = [
    await startStoring(t, { results_record: ['iperf3', 'ndt7', 'files'], num_threads: 2 }),
    await startStoring(t),
  ];
  const ends = [];
  for (const { url, ports } of [plain, recording]) {
    // Its client chose this rate.
    await runIperf3(ports.iperf3!, '-t 1 -b 10M');
    ends.push((await runIperf3(ports.iperf3!, '-t 1 -P 2 --extra-data TICKET-7')).end);
    const ndt7 = new WebSocket(
      `${url.replace('http', 'ws')}/ndt/v7/download?early_exit=1&subscriber=C-4711`,
      'net.measurementlab.ndt.v7',
    );
    await once(ndt7, 'close');
    await (await fetch(`${url}/files/1MB.bin`)).arrayBuffer();
  }
  await waitFor(
    'the results',
    async () => (await recording.metric('speedfleet_results_saves_total', { outcome: 'stored' })) === 3,
  );
  const stored = (await exported(recording.database)).sort((a, b) => String(a.source).localeCompare(String(b.source)));
  assert.partialDeepStrictEqual(stored, [
    {
      source: 'iperf3',
      reference: 'TICKET-7',
      downloadBitsPerSecond: null,
      confirmed: true,
      details: { upload: { bytes: ends[1].sum_received.bytes } },
    },
    { source: 'ndt7', subscriber: 'C-4711', uploadBitsPerSecond: null },
    { source: 'router', reference: null, details: { download: { bytes: 1e6 } } },
  ]);
  assert.ok(Math.abs(Number(stored[0]!.uploadBitsPerSecond) / ends[1].sum_received.bits_per_second - 1) < 0.001);
  assert.equal(await plain.metric('speedfleet_results_saves_total'), 0);
});
