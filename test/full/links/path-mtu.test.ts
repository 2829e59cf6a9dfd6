/** The path MTU on real links, where the kernel would fragment if it were let. */
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { Link, SERVER_ADDRESS, type Shape, type Side } from './support/link.ts';

const SPEEDFLEET = [process.execPath, 'cli/main.ts'];
const TARGETS = { IPv4: SERVER_ADDRESS, IPv6: '[fd00:1::2]' };

async function openLink(t: TestContext, shape: Partial<Shape> = {}) {
  const link = await Link.create({ downMbps: 50, upMbps: 50, ...shape });
  t.after(() => link.close());
  const on = async (side: Side, script: string): Promise<void> => {
    const { code, stderr } = await link.run(side, ['sh', '-ec', script]);
    assert.equal(code, 0, stderr);
  };
  await on('router', 'sysctl -qw net.ipv6.conf.all.forwarding=1');
  for (const [at, side] of (['server', 'client'] as const).entries()) {
    await on('router', `ip address add fd00:${at + 1}::1/64 dev ${side} nodad`);
    await on(side, `ip address add fd00:${at + 1}::2/64 dev eth0 nodad; ip route add default via fd00:${at + 1}::1`);
  }
  await link.serve([...SPEEDFLEET, 'serve', '--stamp-port=862', '--num-threads=1']);
  return {
    on,
    drop: (...matches: string[]) =>
      on(
        'router',
        `nft 'table inet mtu { chain forward { type filter hook forward priority 0; ${matches.map((match) => `${match} drop;`).join(' ')} }; }'`,
      ),
    async measure(target: string, ...flags: string[]) {
      const all = ['--json', '--path-mtu', '--duration=0.5', '--timeout=3', ...flags];
      const { code, stdout, stderr } = await link.run('client', [...SPEEDFLEET, 'test', target, ...all]);
      assert.notEqual(stdout, '', stderr);
      return { code, ...JSON.parse(stdout) };
    },
    /** The search alone, many times. */
    async search(host: string, times: number): Promise<number[]> {
      const script = `import { findPathMtu } from './client/node/stamp/path-mtu.ts';
        for (let n = 0; n < ${times}; n++) console.log((await findPathMtu({ host: '${host.replace(/[[\]]/g, '')}', port: 862 }))?.bytes);`;
      const startMs = performance.now();
      const { stdout } = await link.run('client', [process.execPath, '--input-type=module', '-e', script]);
      t.diagnostic(`${Math.round((performance.now() - startMs) / times)} ms for a search`);
      return stdout.trim().split('\n').map(Number);
    },
  };
}

for (const [family, target] of Object.entries(TARGETS)) {
  test(`${family}: a plain link has 1,500, and one that sends ICMP what its router says`, async (t) => {
    const { on, measure } = await openLink(t);
    assert.partialDeepStrictEqual(await measure(target), { code: 0, pathMtu: 1500 });
    const [ip, network] = family === 'IPv4' ? ['ip', '10.201.2.0/24'] : ['ip -6', 'fd00:2::/64'];
    // Only towards the client, so it is the reflector that must not fragment, also once it has heard of the limit.
    await on('router', `${ip} route replace ${network} dev client metric ${family === 'IPv4' ? 0 : 1} mtu lock 1380`);
    for (let count = 0; count < 2; count++)
      assert.partialDeepStrictEqual(await measure(target), { code: 0, pathMtu: 1380 });
    await on(
      'router',
      `${ip} route replace ${network.replace(/2([.:][0:])/, '1$1')} dev server metric ${family === 'IPv4' ? 0 : 1} mtu lock 1300`,
    );
    assert.partialDeepStrictEqual(await measure(target, '--min-path-mtu=1400'), {
      code: 3,
      pathMtu: 1300,
      misses: [{ reason: 'MtuTooSmall', sure: true }],
    });
  });

  test(`${family}: a black hole is measured, and named as the cause of the silence`, async (t) => {
    const { drop, measure } = await openLink(t);
    await drop('meta length > 1400');
    for (const server of [target, `http://${target}:8080`]) {
      const found = await measure(server);
      assert.partialDeepStrictEqual(found, { code: 1, pathMtu: 1400, mtuBlackHole: true });
      assert.match(found.error.message, /drops packets of over 1400 bytes/);
    }
  });

  test(`${family}: 20 searches under 20% of loss each way are all exact`, async (t) => {
    const { drop, search } = await openLink(t);
    await drop('meta length > 1411', 'numgen random mod 100 < 20');
    assert.deepEqual(await search(target, 20), Array(20).fill(1411));
  });
}

test('a black hole towards the server stops only the upload', async (t) => {
  const { drop, measure } = await openLink(t);
  await drop('iifname client meta length > 1400');
  for (const server of [SERVER_ADDRESS, `http://${SERVER_ADDRESS}:8080`]) {
    const found = await measure(server);
    assert.partialDeepStrictEqual(found, { code: 1, pathMtu: 1400, mtuBlackHole: true });
    assert.ok(found.download.bitsPerSecond > 0);
  }
});

test('a black hole that stops even the greeting is measured, if the port is given', async (t) => {
  const { drop, measure } = await openLink(t);
  await drop('meta length > 900');
  assert.partialDeepStrictEqual(await measure(SERVER_ADDRESS, '--stamp-port=862'), {
    pathMtu: 900,
    mtuBlackHole: true,
  });
});

test('a transfer that breaks off midway is not blamed on a narrow path', async (t) => {
  const { on, drop, measure } = await openLink(t);
  await on('router', 'ip route replace 10.201.2.0/24 dev client mtu lock 1380');
  await drop('meta l4proto tcp quota over 10 mbytes');
  const found = await measure(SERVER_ADDRESS, '--duration=5');
  assert.deepEqual([found.error.reason, found.pathMtu, found.mtuBlackHole], ['silent', 1380, undefined]);
});

test('a slow line with a long round trip is measured too', async (t) => {
  const { drop, search } = await openLink(t, { downMbps: 1, upMbps: 0.256, delayMs: 600 });
  await drop('meta length > 1400');
  assert.deepEqual(await search(SERVER_ADDRESS, 1), [1400]);
});
