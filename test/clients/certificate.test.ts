import assert from 'node:assert/strict';
import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { X509Certificate } from 'node:crypto';
import { test, type TestContext } from 'node:test';
import { connect } from 'node:tls';
import { issueCertificate } from '../support/certificate.ts';
import { watchPlacement } from '../support/placement.ts';
import { spawnServe } from '../support/process.ts';
import { exchange } from '../support/raw-client.ts';
import { httpHead } from '../support/requests.ts';
import { startTestServer } from '../support/server.ts';
import { tempDir } from '../support/temp.ts';

const issue = (t: TestContext, name: string) => issueCertificate(tempDir(t), `DNS:${name}`);

test('every thread takes up a renewal at once, and resumes a session of another', async (t) => {
  const [files, renewed] = [issue(t, 'first'), issue(t, 'second')];
  const untilIdle = watchPlacement(t);
  const server = await startTestServer(t, { tls_cert_file: files.cert, tls_key_file: files.key, num_threads: 3 });
  const open = async (session?: Buffer) => {
    const socket = connect({ host: server.host, port: server.ports.http, rejectUnauthorized: false, session });
    t.after(() => socket.destroy());
    const ticket = session ?? once(socket, 'session').then(([given]) => given as Buffer);
    socket.on('error', () => {}).write(httpHead('GET /api/info'));
    const thread = /"replica":"(\w+)"/.exec(String(await once(socket, 'data')))![1];
    await untilIdle();
    return { socket, thread, ticket: await ticket };
  };
  const first = await open();
  const resumed = [await open(first.ticket), await open(first.ticket)];
  assert.deepEqual(
    resumed.map(({ socket }) => socket.isSessionReused()),
    [true, true],
  );

  for (const part of ['cert', 'key'] as const) copyFileSync(renewed[part], files[part]);
  server.reloadCertificate();
  const fresh = [await open(), await open(), await open()];
  assert.deepEqual(
    new Set(fresh.map(({ socket }) => socket.getPeerCertificate().subjectaltname)),
    new Set(['DNS:second']),
  );
  for (const opened of [[first, ...resumed], fresh]) assert.equal(new Set(opened.map(({ thread }) => thread)).size, 3);
});

test('SIGHUP reads the certificate again and says so, and ends no server', async (t) => {
  const { cert, key } = issue(t, 'first');
  for (const [flags, line] of [
    [['--tls-cert-file', cert, '--tls-key-file', key], 'the certificate is unchanged'],
    [[], 'there is no certificate to read again'],
  ] as [string[], string][]) {
    const server = await spawnServe(t, flags);
    server.child.kill('SIGHUP');
    await server.waitForLog(line);
    assert.equal(String((await exchange(t, server, 'abc')).bytes), 'abc');
  }
});

test('a certificate outside its dates gets a warning at the start, and its expiry is a metric', async (t) => {
  const files = issue(t, 'first');
  const { validFromDate, validToDate } = new X509Certificate(readFileSync(files.cert));
  const now = t.mock.method(Date, 'now');
  for (const [atMs, expected] of [
    [+validFromDate + 1000, []],
    [+validToDate + 1000, ['the certificate expired at']],
    [+validFromDate - 1000, ['the certificate is not valid before']],
  ] as const) {
    now.mock.mockImplementation(() => atMs);
    const server = await startTestServer(t, { tls_cert_file: files.cert, tls_key_file: files.key });
    assert.deepEqual(
      server.logs.flatMap(({ msg }) => /^the certificate \D+(?= )/.exec(msg) ?? []),
      expected,
    );
    assert.equal(await server.metric('speedfleet_certificate_expiry_timestamp_seconds'), +validToDate / 1000);
  }
});
