import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { MIB } from '../../../runtime/values.ts';
import { QuotaSync } from '../../../server/quota/sync.ts';
import { rigAdmission } from '../../support/admission.ts';
import { captureLog } from '../../support/log.ts';
import { spawnServe } from '../../support/process.ts';
import { exchange } from '../../support/raw-client.ts';
import { startTestServer } from '../../support/server.ts';
import { tempDir } from '../../support/temp.ts';
import { waitFor } from '../../support/wait.ts';

const FORMAT_1 = readFileSync(join(import.meta.dirname, 'fixtures/format-1.txt'), 'utf8');

test('a file of format 1 opens whole, and counts only on its own day', async (t) => {
  const path = join(tempDir(t, { quotas: FORMAT_1 }), 'quotas');
  for (const [day, bytes, ...verdicts] of [
    ['2030-01-01', 9_003_000_500, 'client_daily_tests', 'client_daily_bytes'],
    ['2030-01-01', 9_003_000_500, 'client_daily_tests', 'client_daily_bytes'],
    ['2030-01-02', 0, 'ok', 'ok'],
  ]) {
    const limits = { client_daily_tests: 2, client_daily_bytes: 9e9 };
    const { state, admission, visit } = rigAdmission(limits, { nowMs: Date.parse(`${day}T12:00:00Z`) });
    await (await QuotaSync.start(state, path, (await captureLog()).log)).close();
    assert.deepEqual([admission.bytesToday, visit('192.0.2.1'), visit('2001:db8::5')], [bytes, ...verdicts]);
  }
});

test('counts outlast a stop to the byte, and add up over restarts', async (t) => {
  const settings = { client_daily_bytes: 8 * MIB, quota_file: join(tempDir(t), 'quotas') };
  for (const expected of [4 + 5 * MIB, 4 + 5 * MIB, 0]) {
    const server = await startTestServer(t, settings);
    assert.equal((await exchange(t, server, '7??')).bytes.length, expected);
    if (expected === 0) assert.equal(await server.metric('speedfleet_quota_used_bytes'), 10 * MIB);
    else await server.drain();
  }
  assert.equal(statSync(settings.quota_file).mode & 0o077, 0);
});

test('counts outlast a kill', async (t) => {
  const path = join(tempDir(t), 'quotas');
  const first = await spawnServe(t, ['--daily-bytes=1MiB', `--quota-file=${path}`]);
  await exchange(t, first, '7??');
  await waitFor('the file', () => readFileSync(path, 'utf8').includes(`"*","bytes":${5 * MIB}`));
  first.child.kill('SIGKILL');
  await first.exit;
  assert.equal(
    (await exchange(t, await startTestServer(t, { daily_bytes: MIB, quota_file: path }), '1??')).ending,
    'RST',
  );
});

test('a file that is not ours, is newer, is damaged or cannot be written stops the start, and stays as it is', async (t) => {
  const files = {
    config: 'port=1\n',
    newer: FORMAT_1.replace('format 1', 'format 2'),
    damaged: FORMAT_1.replace('500', '-5'),
  };
  const dir = tempDir(t, files);
  const start = (name: string) => startTestServer(t, { daily_bytes: MIB, quota_file: join(dir, name) });
  await assert.rejects(start('config'), /cannot read quota_file .*config: it holds something else/);
  await assert.rejects(start('newer'), /it has format 2, .* upgrade Speedfleet/);
  await assert.rejects(start('damaged'), /line 3 is damaged/);
  await assert.rejects(start('.'), /it is not a file/);
  await assert.rejects(start('missing/quotas'), /cannot write quota_file .*: no such file/);
  for (const [name, text] of Object.entries(files)) assert.equal(readFileSync(join(dir, name), 'utf8'), text);
});

test('a folder that goes away is logged, and tests go on', async (t) => {
  const path = join(tempDir(t), 'state/quotas');
  mkdirSync(dirname(path));
  const server = await startTestServer(t, { daily_bytes: 100 * MIB, quota_file: path });
  rmSync(dirname(path), { recursive: true });
  await exchange(t, server, '1??');
  await waitFor('the warning', () => server.logs.some(({ msg }) => msg.startsWith('cannot write quota_file')));
  assert.equal((await exchange(t, server, '1??')).bytes.length, 1028);
});
