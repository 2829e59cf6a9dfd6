import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { waitFor } from '../../support/wait.ts';
import { Link } from './support/link.ts';
import { MAIN } from './support/trial.ts';

/** Prints the names in the order in which their tests ended. */
const CHECKS = `
  const { checkServer } = await import(${JSON.stringify(join(import.meta.dirname, '../../../directory/check.ts'))});
  const options = { allowPrivate: true, signal: new AbortController().signal };
  const slow = [1, 2, 3, 4, 5, 6, 7, 8].map((number) => 'a' + number + '.slow.test');
  await Promise.all([...slow, 'quick.test', 'localhost'].map(async (host) => {
    console.log(host, (await checkServer({ name: host, host, ports: { mmg: 49986 } }, options)).result);
  }));
  process.kill(process.pid);`;

test('names that resolve slowly hold up the test of no other server', async (t) => {
  const link = await Link.create({ downMbps: 10, upMbps: 10 });
  t.after(() => link.close());
  await link.serve([process.execPath, MAIN, 'serve']);
  // It passes the slow names on to an address beyond the cut.
  link.cut();
  const rules = ['--address=/quick.test/127.0.0.1', '--local=/quick.test/', '--server=/slow.test/10.201.2.2'];
  link.spawn('server', ['/usr/sbin/dnsmasq', '--no-daemon', '--conf-file=', '--no-resolv', '--no-hosts', ...rules]);
  const config = link.writeFile('resolv.conf', 'nameserver 127.0.0.1\n');
  const inside = ['unshare', '--mount', 'sh', '-c', 'mount --bind "$0" /etc/resolv.conf && exec "$@"', config];
  await waitFor('DNS', async () => (await link.run('server', [...inside, 'getent', 'hosts', 'quick.test'])).code === 0);

  const { stdout, stderr } = await link.run('server', [
    ...inside,
    process.execPath,
    '--input-type=module',
    '-e',
    CHECKS,
  ]);
  const lines = stdout.trim().split('\n');
  assert.deepEqual(lines.slice(0, 2).sort(), ['localhost ok', 'quick.test ok'], stdout + stderr);
  assert.equal(lines.filter((line) => line.endsWith('slow.test failed')).length, 8);
});
