/** The choice of a proxy, compared with the real curl's. Whatever a URL names, curl connects only to the listeners here. */
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test, type TestContext } from 'node:test';
import { proxiesFor } from '../../client/node/proxy.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { listenTcp } from '../support/tcp.ts';

type Environment = Record<string, string>;

/** `ONE` and `TWO` in a variable stand for the two proxies. A choice is one of those, `ONE over TLS`, or `straight`. */
async function openChoices(t: TestContext) {
  let reached = '';
  const listen = async (name: string) =>
    listenTcp(t, (socket) =>
      socket.once('data', (head: Buffer) => {
        reached = head[0] === 0x16 && name !== 'straight' ? `${name} over TLS` : name;
        socket.destroy();
      }),
    );
  const ports = { ONE: (await listen('ONE')).port, TWO: (await listen('TWO')).port };
  const { port: straight } = await listen('straight');
  const fill = (env: Environment): Environment =>
    JSON.parse(JSON.stringify(env).replace(/ONE|TWO/g, (name) => `${LOOPBACK}:${ports[name as 'ONE']}`));
  return {
    ours(url: string, env: Environment): string {
      const [proxy] = proxiesFor(new URL(url), {}, fill(env));
      const name = Object.entries(ports).find(([, port]) => proxy?.host === `${LOOPBACK}:${port}`)?.[0];
      return proxy ? `${name}${proxy.protocol === 'https:' ? ' over TLS' : ''}` : 'straight';
    },
    async curls(url: string, env: Environment): Promise<string> {
      const { hostname, port, protocol } = new URL(url);
      // --connect-to would make curl tunnel through a proxy, which is still the same choice.
      const args = [
        '-q',
        '-g',
        '-m',
        '20',
        '--connect-to',
        `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}:${LOOPBACK}:${straight}`,
        url,
      ];
      reached = 'nothing';
      await new Promise((done) => execFile('curl', args, { env: { PATH: process.env.PATH, ...fill(env) } }, done));
      return reached;
    },
  };
}

const [PLAIN, SECURE] = ['http://speed.example.test/', 'https://speed.example.test/'];

test('the variables choose the proxy that they choose for curl', async (t) => {
  const { ours, curls } = await openChoices(t);
  const environments: Environment[] = [
    {},
    { https_proxy: 'ONE' },
    { http_proxy: 'ONE' },
    { https_proxy: 'ann:secret@ONE/' },
    { https_proxy: 'https://ONE', http_proxy: 'HTTP://TWO' },
    { https_proxy: 'ONE', HTTPS_PROXY: 'TWO' },
    { https_proxy: '', HTTPS_PROXY: 'TWO' },
    { all_proxy: 'ONE', ALL_PROXY: 'TWO' },
    { all_proxy: 'ONE', HTTPS_PROXY: 'TWO' },
    { ALL_PROXY: 'ONE', no_proxy: 'other.test', NO_PROXY: '*' },
    { ALL_PROXY: 'ONE', no_proxy: '', NO_PROXY: '*' },
  ];
  for (const env of environments)
    for (const url of [PLAIN, SECURE])
      assert.equal(ours(url, env), await curls(url, env), `${url} ${JSON.stringify(env)}`);
});

test('no_proxy covers what it covers for curl', async (t) => {
  const { ours, curls } = await openChoices(t);
  const cases: Record<string, string[]> = {
    'speed.example.test': [
      ...['*', 'speed.example.test', 'example.test', '.example.test', '.speed.example.test', 'EXAMPLE.test.'],
      ...[
        'ample.test',
        'speed.example',
        'www.speed.example.test',
        'a.test, example.test',
        'a.test example.test',
        ',',
        '127.0.0.0/8',
      ],
    ],
    'speed.example.test.': ['example.test'],
    '127.1.2.3': [
      '127.0.0.0/8',
      '127.1.2.3',
      '127.1.2.2/31',
      '127.1.2.4/30',
      '127.1.2.3/33',
      '2.3',
      '10.0.0.0/8,127.1.0.0/16',
      '::/1',
    ],
    '[::1]': ['::1', '::2', 'fd00::/8', '127.0.0.0/8'],
  };
  const seen = new Set<string>();
  for (const [host, lists] of Object.entries(cases)) {
    for (const no_proxy of lists) {
      const [url, env] = [`http://${host}/`, { http_proxy: 'ONE', no_proxy }];
      const choice = await curls(url, env);
      assert.equal(ours(url, env), choice, `${host} with ${no_proxy}`);
      seen.add(choice);
    }
  }
  assert.deepEqual(seen, new Set(['straight', 'ONE']));
});

// The curl of Debian 12 compares an IPv6 address as text, against its own manual.
test('no_proxy takes IPv6 networks', async (t) => {
  const { ours } = await openChoices(t);
  for (const no_proxy of ['::/64', '::/127', '0:0:0:0:0:0:0:1'])
    assert.equal(ours('http://[::1]/', { http_proxy: 'ONE', no_proxy }), 'straight', no_proxy);
});

test('what earlier releases took beyond curl still holds', async (t) => {
  const { ours } = await openChoices(t);
  assert.equal(ours(PLAIN, { HTTP_PROXY: 'ONE' }), 'ONE');
  for (const no_proxy of ['*.example.test', 'a.test,*', 'speed.example.test:80'])
    assert.equal(ours(PLAIN, { http_proxy: 'ONE', no_proxy }), 'straight', no_proxy);
  assert.equal(ours(PLAIN, { http_proxy: 'ONE', no_proxy: 'speed.example.test:81' }), 'ONE');
  assert.equal(ours('http://[::1]:81/', { http_proxy: 'ONE', no_proxy: '[::1]:81' }), 'straight');
  assert.equal(proxiesFor(new URL(PLAIN), { proxy: 'proxy.test:3128' }, { no_proxy: '*' })[0]?.host, 'proxy.test:3128');
});

test('a proxy without a port is looked for at 80 and at 1080, and one that cannot be used is named', () => {
  const portsOf = (https_proxy: string) => proxiesFor(new URL(SECURE), {}, { https_proxy }).map(({ port }) => port);
  for (const text of ['proxy.test', 'http://ann:123@proxy.test/', '[::1]'])
    assert.deepEqual(portsOf(text), ['', '1080']);
  for (const text of ['proxy.test:80', 'https://proxy.test']) assert.deepEqual(portsOf(text), ['']);
  assert.throws(() => portsOf('socks5://proxy.test'), /the proxy in https_proxy must be a URL that starts with http/);
});
