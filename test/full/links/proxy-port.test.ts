/** A proxy that is given without a port. Its ports are fixed, so this needs a network namespace. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Link, SERVER_ADDRESS } from './support/link.ts';

const PROXY = '10.201.2.1';
const SERVER = `http://${SERVER_ADDRESS}:8080/`;
const AS_OPERATOR = `import { proxyAgentFor } from './operator/servers/registration/proxy.ts';
  console.log((await proxyAgentFor(new URL('${SERVER}'), AbortSignal.timeout(9000))).proxy.port || 80);`;

test('it is found at 1080, as curl finds it, and at 80, as earlier releases did', async (t) => {
  const link = await Link.create({ downMbps: 50, upMbps: 50 });
  t.after(() => link.close());
  await link.serve([process.execPath, 'cli/main.ts', 'serve', '--num-threads=1']);
  // Leaves no way to the server but the proxy.
  assert.equal((await link.run('client', ['ip', 'route', 'delete', 'default'])).code, 0);
  const run = async (...command: string[]): Promise<string> => {
    const { code, stdout, stderr } = await link.run('client', ['env', `http_proxy=${PROXY}`, ...command]);
    assert.equal(code, 0, stderr);
    return stdout;
  };
  for (const port of [1080, 80]) {
    const config = link.writeFile(`${port}.conf`, `Listen ${PROXY}\nPort ${port}\nMaxClients 100\nTimeout 30\n`);
    const proxy = await link.serve(['tinyproxy', '-d', '-c', config], 'router');
    if (port === 1080) assert.match(await run('curl', '-fsS', `${SERVER}api/info`), /"ports"/);
    assert.match(await run(process.execPath, 'cli/main.ts', 'test', SERVER, '--duration=0.5'), /^Upload +\d/m);
    assert.equal(await run(process.execPath, '--input-type=module', '-e', AS_OPERATOR), `${port}\n`);
    proxy.kill('SIGKILL');
  }
});
