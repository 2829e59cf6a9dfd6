/** Under gVisor, TCP_INFO answers, but its byte counts are always 0. The sandbox has a loopback of its own. */
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { tempDir } from '../../support/temp.ts';

test('under gVisor a slow download outlasts the timeout, the MMG client uploads, and the server warns', async (t) => {
  const script = join(import.meta.dirname, 'support/in-gvisor.ts');
  const sandbox = ['--network=none', '--ignore-cgroups', `--root=${tempDir(t)}`, 'do'];
  const { stdout } = await promisify(execFile)('runsc', [...sandbox, process.execPath, script], { timeout: 200_000 });
  const { slowBytes, uploadedBytes, warnings } = JSON.parse(stdout);
  assert.equal(slowBytes, 20e6);
  assert.ok(uploadedBytes > 0);
  assert.match(warnings.join(), /gVisor, gives no TCP figures/);
});
