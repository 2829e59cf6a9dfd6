import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { issueCertificate } from '../../support/certificate.ts';
import { LOOPBACK } from '../../support/loopback.ts';
import { spawnServe } from '../../support/process.ts';
import { tempDir } from '../../support/temp.ts';

const run = promisify(execFile);

for (const threads of ['1', 'auto']) {
  test(`on a busy machine, 100 TLS connections a second beside 16 loaded ones are all served, with num_threads=${threads}`, async (t) => {
    const dir = tempDir(t);
    const [{ cert, key }, client] = [issueCertificate(dir, `IP:${LOOPBACK}`), join(dir, 'client')];
    await run('go', ['build', '-o', client, join(import.meta.dirname, 'support/responsiveness.go')]);
    const { ports } = await spawnServe(t, ['--tls-cert-file', cert, '--tls-key-file', key, '--num-threads', threads]);
    for (let count = 0; count < 2 * availableParallelism(); count++) {
      const loop = spawn('sh', ['-c', 'while :; do :; done'], { stdio: 'ignore' });
      t.after(() => loop.kill('SIGKILL'));
    }
    const { stdout } = await run(client, [`https://${LOOPBACK}:${ports.http}/.well-known/nq`, '20']);
    const directions = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    assert.deepEqual(
      directions.map(({ endings }) => Object.keys(endings)),
      Array(2).fill(['foreign: ok', 'self: ok']),
      stdout,
    );
    for (const { megabytes } of directions) assert.ok(megabytes.length === 16 && Math.min(...megabytes) > 0, stdout);
  });
}
