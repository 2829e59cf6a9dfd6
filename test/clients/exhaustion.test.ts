/** The real process, short of descriptors, of disk space or of a reader for its log. It needs /proc and prlimit. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { test, type TestContext } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { ADDRESSES } from '../../server/protocols/stamp/limits.ts';
import { type Endpoint } from '../../runtime/address.ts';
import { orNothing } from '../../runtime/errors.ts';
import { KIB, MIB } from '../../runtime/values.ts';
import { call, listingOf, outcome } from '../directory/calls.ts';
import { spawnDirectory } from '../support/directory.ts';
import { scrapeMetric } from '../support/metrics.ts';
import { spawnServe } from '../support/process.ts';
import { exchange, openRaw, uploadRequest } from '../support/raw-client.ts';
import { exported, newFile, urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { post } from '../support/submit.ts';
import { waitFor } from '../support/wait.ts';

/** Starts an upload, and gives the function that finishes it. */
async function startUpload(t: TestContext, server: Endpoint, admin: Endpoint): Promise<() => Promise<string>> {
  const client = await openRaw(t, server);
  client.socket.write(uploadRequest(2 * KIB, KIB));
  await waitFor('the upload to start', () => scrapeMetric(admin, 'speedfleet_quota_used_bytes'));
  return async () => {
    client.socket.write(Buffer.alloc(KIB));
    return (await client.reply).ending;
  };
}

const crowd = (t: TestContext, endpoint: Endpoint, length: number) =>
  Promise.all(Array.from({ length }, () => openRaw(t, endpoint)));

const waitForDownload = (t: TestContext, server: Endpoint) =>
  waitFor('a whole download', async () => (await exchange(t, server, '6??')).bytes.length === 4 + MIB);

/** User and system time, in hundredths of a second. */
function cpuTicks(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]!.split(' ');
  return Number(fields[11]) + Number(fields[12]);
}

test('under a low limit on open files it warns, refuses in good order and answers probes', async (t) => {
  const server = await spawnServe(t, [], { wrapper: ['prlimit', '--nofile=128'] });
  const admin = { host: server.host, port: server.ports.admin! };
  await server.waitForLog(/^max_sockets is held to 48, because this process may open only 128 files/);
  const finishUpload = await startUpload(t, server, admin);
  const clients = await crowd(t, { host: server.host, port: server.ports.http! }, 200);
  const refused = () => scrapeMetric(admin, 'speedfleet_refused_total', { reason: 'max_sockets' });
  await waitFor('every refusal', async () => (await refused()) === 1 + 200 - 48);
  assert.equal(await scrapeMetric(admin, 'speedfleet_max_connections'), 48);
  assert.equal(await finishUpload(), 'FIN');
  for (const { socket } of clients) socket.destroy();
  await waitForDownload(t, server);
});

test('when descriptors run out all the same, tests go on, nothing spins, and it recovers', async (t) => {
  const server = await spawnServe(t);
  const pid = server.child.pid!;
  const finishUpload = await startUpload(t, server, { host: server.host, port: server.ports.admin! });
  execFileSync('prlimit', [`--pid=${pid}`, `--nofile=${readdirSync(`/proc/${pid}/fd`).length + 10}`]);
  const clients = await crowd(t, server, 60);
  await waitFor('the surplus to be shed', () => clients.filter(({ socket }) => socket.destroyed).length >= 40);
  const ticks = cpuTicks(pid);
  await setTimeout(1000);
  assert.ok(cpuTicks(pid) - ticks < 30, 'the process spins');
  assert.equal(await finishUpload(), 'FIN');
  for (const { socket } of clients) socket.destroy();
  await waitForDownload(t, server);
});

test('a thread has opened all that it needs before its first connection, when none may be left', async (t) => {
  const server = await spawnServe(t, ['--num-threads=2']);
  const folder = `/proc/${server.child.pid}/fd`;
  const targetOf = (fd: string) => orNothing(() => readlinkSync(`${folder}/${fd}`));
  const spares = () => readdirSync(folder).filter((fd) => targetOf(fd) === '/dev/null');
  const before = spares();
  const clients = await crowd(t, server, 8);
  for (const { socket } of clients) socket.write(uploadRequest(KIB, KIB));
  await Promise.all(clients.map(({ reply }) => reply));
  assert.deepEqual(spares(), before);
  assert.equal(before.length, 2);
});

test("with no descriptor to spare, the reflector's look at the host's addresses does not end the server", async (t) => {
  // In a network of its own, since only a server that listens on every address looks at them.
  const wrapper = ['unshare', '--user', '--map-root-user', '--net', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];
  const server = await spawnServe(t, ['--local-ip-address=all', '--num-threads=1'], { wrapper });
  execFileSync('prlimit', [`--pid=${server.child.pid}`, '--nofile=3']);
  await setTimeout(ADDRESSES.pollMs + 1000);
  assert.equal(server.child.exitCode, null);
});

test('when the reader of the log stalls, tests go on, lines are dropped, and SIGTERM ends it', async (t) => {
  const server = await spawnServe(t, ['--debug']);
  t.after(() => server.child.stdout.resume());
  const overflowLog = async (): Promise<void> => {
    server.child.stdout.pause();
    const request = 'GET /__down?bytes=1 HTTP/1.1\r\nHost: test\r\n\r\n';
    const { socket } = await openRaw(t, { host: server.host, port: server.ports.http! });
    for (let count = 0; count < 12_000; count++) {
      socket.write(request);
      await new Promise((answered) => socket.once('data', answered));
    }
    socket.destroy();
    await waitForDownload(t, server);
  };
  await overflowLog();
  server.child.stdout.resume();
  assert.ok(Number((await server.waitForLog(/^log lines were dropped/)).lines) > 0);
  await overflowLog();
  server.child.kill('SIGTERM');
  await waitFor('the process to end', () => server.child.exitCode !== null);
  assert.equal(server.child.exitCode, 0);
});

test('on a full disk a server refuses results, and keeps all that it gave an id', async (t) => {
  const database = newFile(t);
  const server = await spawnServe(t, ['--results-database', database], { wrapper: ['prlimit', '--fsize=200000'] });
  let stored = 0;
  for (let response; (response = await post(urlOf(server))).status !== 503; stored++)
    assert.equal(response.status, 201);
  assert.ok(stored > 0);
  assert.equal((await fetch(`${urlOf(server)}/api/ping`)).status, 200);
  assert.equal((await exported(database)).length, stored);
});

test("the directory's file is unchanged by a write that finds no space, and is written once there is", async (t) => {
  const [directory, server] = [await spawnDirectory(t), await startTestServer(t)];
  const limitFiles = (bytes: string) => execFileSync('prlimit', [`--pid=${directory.child.pid}`, `--fsize=${bytes}:`]);
  await call(directory, 'PUT', 'a', listingOf(server));
  const before = [readFileSync(directory.data), await directory.list()];
  limitFiles('1024');
  assert.deepEqual(await outcome(call(directory, 'PUT', 'b', listingOf(server))), [503, 'storage']);
  await directory.waitForLog(/the disk is full/);
  assert.deepEqual([readFileSync(directory.data), await directory.list()], before);
  limitFiles('unlimited');
  assert.equal((await call(directory, 'PUT', 'b', listingOf(server))).status, 201);
});
