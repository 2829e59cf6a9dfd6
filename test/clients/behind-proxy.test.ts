import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { issueCertificate } from '../support/certificate.ts';
import { spawnDirectory, TOKEN } from '../support/directory.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { runCli } from '../support/process.ts';
import { urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { freePort } from '../support/tcp.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';
import { startTlsNginx } from './support/proxies.ts';

test('a server behind an nginx that ends TLS is listed by its public_url, and tested there', async (t) => {
  const files = issueCertificate(tempDir(t), `IP:${LOOPBACK}`);
  const env = { NODE_EXTRA_CA_CERTS: files.cert };
  const [directory, http_port] = [await spawnDirectory(t, [], { env }), await freePort()];
  const port = await startTlsNginx(t, http_port, files);
  const url = `https://${LOOPBACK}:${port}/speed/`;
  const registering = { speed_test_registration_url: directory.url, registration_token: TOKEN };

  const without = await startTestServer(t, { ...registering, advertised_ports: `http=${port}` });
  const { cause } = await waitFor('the refusal', () => without.logs.find(({ msg }) => msg === 'cannot register'));
  assert.match(String(cause), /if a proxy stands before this server, set public_url/);
  await without.drain(AbortSignal.abort());

  await startTestServer(t, { ...registering, http_port, base_path: '/speed/', public_url: url });
  const { host, ports, tls, url: listed } = await waitFor('the entry', async () => (await directory.list())[0]);
  assert.deepEqual({ host, ports, tls, listed }, { host: LOOPBACK, ports: { http: port }, tls: true, listed: url });
  const { code, stderr } = await runCli(['test', url, '--duration', '1'], { env });
  assert.equal(code, 0, stderr);
});

test('curl and wget download, resume and upload', async (t) => {
  const [server, cwd] = [await startTestServer(t), tempDir(t)];
  const run = async (command: string) => {
    const [program, ...args] = command.replace('URL', `${urlOf(server)}/files`).split(' ');
    return (await promisify(execFile)(program!, args, { cwd, timeout: 60_000 })).stdout;
  };
  for (const command of ['wget -qc --no-proxy URL/20MB.bin', 'curl -sSf --noproxy * -C - -O URL/20MB.bin']) {
    await run(command);
    assert.equal(statSync(join(cwd, '20MB.bin')).size, 20e6);
    truncateSync(join(cwd, '20MB.bin'), 15e6);
  }
  for (const version of ['--http1.1', '--http2-prior-knowledge']) {
    assert.equal(await run(`curl -sS --noproxy * ${version} -T 20MB.bin -w %{http_code} URL/`), '200');
    assert.equal(
      await run(`curl -sS --noproxy * ${version} -r 0-9 -o part -w %{http_code},%{size_download} URL/1GB`),
      '206,10',
    );
  }
  assert.equal(await server.metric('speedfleet_transferred_bytes_total'), 25e6 + 30e6 + 20);
});
