import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { promisify } from 'node:util';
import { WebSocket } from 'ws';
import { formatPublicKey, signToken } from '../../wire/access-token.ts';
import type { Settings } from '../../server/settings/table.ts';
import { startTestServer } from '../support/server.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

async function start(t: TestContext, overrides: Partial<Settings> = {}) {
  const cwd = tempDir(t, { body: Buffer.alloc(3e7) });
  const run = async (command: string, args: string): Promise<string> =>
    (await promisify(execFile)(command, args.split(' '), { cwd, timeout: 20_000 })).stdout;
  /** As the kubelet renews a Secret: a new folder, and a link swapped to it. */
  const issue = async (name: string): Promise<void> => {
    mkdirSync(join(cwd, name));
    const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}/key`;
    await run('openssl', `req -x509 ${key} -subj /CN=${name} -out ${name}/crt`);
    symlinkSync(name, join(cwd, 'next'));
    renameSync(join(cwd, 'next'), join(cwd, 'data'));
  };
  await issue('first');
  const files = { tls_cert_file: join(cwd, 'data/crt'), tls_key_file: join(cwd, 'data/key') };
  const server = await startTestServer(t, { ...files, ...overrides });
  const curl = (args: string): Promise<string> => run('curl', `-sSk --noproxy * -o reply ${args}`);
  return { ...server, run, curl, issue, files, at: `${server.host}:${server.ports.http}` };
}

test('one port serves plain HTTP, both versions over TLS, and wss', async (t) => {
  const { curl, at } = await start(t);
  const get = '/__down?bytes=5000000 -w %{http_version},%{size_download}';
  assert.equal(await curl(`http://${at}${get}`), '1.1,5000000');
  assert.equal(await curl(`--http1.1 https://${at}${get}`), '1.1,5000000');
  assert.equal(await curl(`https://${at}${get}`), '2,5000000');
  assert.equal(await curl(`http://${at}/.well-known/nq -w %{http_code}`), '404');
  const url = `wss://${at}/ndt/v7/download?early_exit=1`;
  const socket = new WebSocket(url, 'net.measurementlab.ndt.v7', { rejectUnauthorized: false });
  assert.equal((await once(socket, 'close'))[0], 1000);
});

test('nghttp and h2load follow the responsiveness routes', async (t) => {
  const { run, at, metric, context } = await start(t);
  const { urls } = JSON.parse(await run('nghttp', `https://${at}/.well-known/nq`)) as { urls: Record<string, string> };
  assert.match(await run('h2load', `-n 400 -c 4 -m 16 ${urls.small_download_url}`), /400 2xx/);
  assert.match(await run('h2load', `-n 2 -m 2 -d body ${urls.upload_url}`), /2 2xx/);
  assert.equal(await metric('speedfleet_transferred_bytes_total', { direction: 'download' }), 400);
  assert.equal(await metric('speedfleet_transferred_bytes_total', { direction: 'upload' }), 6e7);
  const begin = t.mock.method(context.meter, 'begin');
  const load = spawn('h2load', `-n 32 -c 2 -m 16 ${urls.large_download_url}`.split(' '), { stdio: 'ignore' });
  t.after(() => load.kill('SIGKILL'));
  await waitFor('every download to begin', () => begin.mock.callCount() === 32);
  load.kill('SIGKILL');
  await waitFor(
    'the aborts',
    async () => (await metric('speedfleet_transfers_total', { outcome: 'client_closed' })) === 32,
  );
});

test('a drain sends GOAWAY and frees the connection', async (t) => {
  const server = await start(t);
  const client = connect(`https://${server.at}`, { rejectUnauthorized: false });
  await once(client.request({ ':path': '/api/ping' }).resume(), 'end');
  await Promise.all([once(client, 'goaway'), server.drain()]);
  assert.equal(server.logs.find(({ msg }) => msg === 'stopped')?.cut, 0);
});

test('a renewed certificate is taken up, and a bad one is not', async (t) => {
  const { curl, at, issue, logs, files } = await start(t);
  const certificate = (): Promise<string> => curl(`https://${at}/api/ping -w %{certs}`);
  assert.match(await certificate(), /Subject:CN ?= ?first/);
  await issue('second');
  await waitFor('the renewal', () => logs.some(({ msg }) => msg === 'certificate renewed'));
  writeFileSync(files.tls_key_file, '');
  await waitFor('the warning', () => logs.some(({ msg }) => msg === 'keeping the old certificate'));
  assert.match(await certificate(), /Subject:CN ?= ?second/);
  await assert.rejects(startTestServer(t, files), /not a PEM certificate and its key/);
});

test('a responsiveness config hands on the access token that it was fetched with', async (t) => {
  const { privateKey } = generateKeyPairSync('ed25519');
  const { run, curl, at } = await start(t, { access_public_keys: [formatPublicKey(privateKey)] });
  const config = await run(
    'nghttp',
    `https://${at}/.well-known/nq?access_token=${signToken(privateKey, Date.now()).token}`,
  );
  const { urls } = JSON.parse(config) as { urls: Record<string, string> };
  assert.equal(await curl(`${urls.small_download_url} -w %{http_code}`), '200');
  assert.equal(await curl(`https://${at}/nq/small -w %{http_code}`), '401');
});

test('cancelled HTTP/2 streams stay charged for all that their client got', async (t) => {
  const { at, context } = await start(t);
  const session = connect(`https://${at}`, { rejectUnauthorized: false, settings: { initialWindowSize: 1 << 24 } });
  t.after(() => session.destroy());
  await once(session, 'connect');
  session.setLocalWindowSize(1 << 28);
  let received = 0;
  const streams = Array.from({ length: 16 }, () =>
    session.request({ ':path': '/__down?bytes=1000000000' }).on('data', ({ length }) => {
      if ((received += length) > 5e6) for (const stream of streams) stream.destroy();
    }),
  );
  await waitFor('the cancellation', () => streams.every(({ destroyed }) => destroyed));
  await new Promise((resolve) => session.ping(resolve));
  assert.ok(context.admission.bytesToday >= received, `${context.admission.bytesToday} of ${received}`);
});
