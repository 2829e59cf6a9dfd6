import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { spawnDirectory } from '../support/directory.ts';
import { LOOPBACK, LOOPBACK_FLAGS } from '../support/loopback.ts';
import { runCli, spawnCli } from '../support/process.ts';
import { startTestServer } from '../support/server.ts';
import { freePort } from '../support/tcp.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

const inShell = (script: string) => ({ wrapper: ['bash', '-o', 'pipefail', '-c', script, 'bash'] });
const TO_FULL_DISK = inShell('exec "$@" >/dev/full');
const LOST = 'speedfleet: cannot write the output: the disk is full\n';

describe('output', { concurrency: 3 }, () => {
  test('that a full disk does not take fails each command, also one that missed a threshold', async (t) => {
    const database = join(tempDir(t), 'results.db');
    const { host, port } = await startTestServer(t, { results_database: database });
    for (const args of [
      ['--version'],
      ['test', `${host}:${port}`, '--json', '--duration=0.1', '--max-latency-ms=0.001'],
      ['results', 'list', '--database', database],
      ['servers', '--directory', (await spawnDirectory(t)).url],
    ]) {
      const { code, stderr } = await runCli(args, TO_FULL_DISK);
      assert.deepEqual([code, stderr.split(LOST).length - 1], [1, 1], `${args}: ${stderr}`);
    }
  });

  test('of which a file takes only a part fails too', async (t) => {
    const limited = inShell(`exec prlimit --fsize=100 "$@" >${join(tempDir(t), 'out')}`);
    const { code, stderr } = await runCli(['serve', '--print-config'], limited);
    assert.deepEqual([code, stderr], [1, 'speedfleet: cannot write the output: the file has reached its size limit\n']);
  });

  test('whose reader has gone is no fault, and a full stderr changes no exit code', async () => {
    assert.deepEqual(await runCli(['--help'], inShell('"$@" | true')), { code: 0, stdout: '', stderr: '' });
    assert.equal((await runCli(['test'], inShell('exec "$@" 2>/dev/full'))).code, 2);
  });

  test('waits for a slow reader', async (t) => {
    const exit = JSON.stringify(join(import.meta.dirname, '../../cli/exit.ts'));
    const program = `await (await import(${exit})).runProgram(async () => { console.log('x'.repeat(4e6)); console.error('done'); });`;
    const cli = spawnCli(t, [], { main: join(tempDir(t, { 'main.mjs': program }), 'main.mjs') });
    cli.child.stdout.pause();
    await new Promise((done) => cli.child.stderr.once('data', done));
    // Longer than a server waits for the reader of its log.
    await setTimeout(2500);
    cli.child.stdout.resume();
    const { code, stdout } = await cli.exit;
    assert.deepEqual([code, stdout.length], [0, 4e6 + 1]);
  });

  test("that is a server's log is missed once, and the server goes on", async (t) => {
    const port = await freePort();
    const cli = spawnCli(t, ['serve', ...LOOPBACK_FLAGS, `--admin-port=${port}`, '--num-threads=1'], TO_FULL_DISK);
    await waitFor('the server', () =>
      fetch(`http://${LOOPBACK}:${port}/readyz`).then(
        ({ ok }) => ok,
        () => false,
      ),
    );
    cli.child.kill('SIGTERM');
    assert.deepEqual(await cli.exit, { code: 1, stdout: '', stderr: LOST });
  });
});
