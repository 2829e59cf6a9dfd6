import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { listServers, measureNearest } from '../../client/index.ts';
import type { Endpoint } from '../../runtime/address.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { runCli } from '../support/process.ts';
import { startTestServer } from '../support/server.ts';
import { freePort, listenTcp, relay } from '../support/tcp.ts';
import { tempDir } from '../support/temp.ts';

const QUICK = { durationSeconds: 0.2, streams: 4 };

async function answering(t: TestContext, answer: (response: ServerResponse) => unknown): Promise<string> {
  const server = createServer((_, response) => void answer(response));
  t.after(() => server.close().closeAllConnections());
  await once(server.listen(0, LOOPBACK), 'listening');
  return `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`;
}

const listing = (t: TestContext, servers: unknown[]) =>
  answering(t, (response) => response.end(JSON.stringify({ servers })));
const entry = (name: string, { host, port }: Endpoint) => ({
  id: name,
  name,
  host,
  ports: { mmg: port },
  expiresAt: '',
});

/** The same server, as if each packet to it took 25 ms. */
const distant = (t: TestContext, server: Endpoint) =>
  listenTcp(t, (client) => {
    const upstream = relay(client, server);
    client.unpipe(upstream);
    client.on('data', (bytes) => setTimeout(() => upstream.write(bytes), 25)).resume();
    client.on('end', () => setTimeout(() => upstream.end(), 25));
  });

test('the server with the lowest latency is chosen', async (t) => {
  const server = await startTestServer(t);
  const directory = await listing(t, [
    entry('far', await distant(t, server)),
    entry('near', server),
    entry('farther', await distant(t, server)),
  ]);
  assert.equal((await measureNearest({ ...QUICK, directory })).server.name, 'near');
});

test('a dead server and a nearer one that is full are passed over', async (t) => {
  const full = await startTestServer(t, { max_sockets: 2 });
  const directory = await listing(t, [
    entry('dead', { host: LOOPBACK, port: await freePort() }),
    entry('full', full),
    entry('far', await distant(t, await startTestServer(t))),
  ]);
  assert.equal((await measureNearest({ ...QUICK, directory })).server.name, 'far');
});

test('of a long list of failing servers, 64 are tried', async (t) => {
  let connections = 0;
  const closing = await listenTcp(t, (socket) => {
    connections++;
    socket.resume().end();
  });
  const directory = await listing(t, Array(500).fill(entry('closing', closing)));
  await assert.rejects(measureNearest({ directory }), {
    reason: 'no_server',
    message: /64 tried, of 500 listed.*is full/,
  });
  assert.equal(connections, 64);
});

test('a signal ends the choice with its own reason', async (t) => {
  const [stopper, reason] = [new AbortController(), new Error('stopped')];
  const directory = await listing(t, [entry('silent', await listenTcp(t, () => stopper.abort(reason)))]);
  await assert.rejects(measureNearest({ directory, signal: stopper.signal }), reason);
});

const faults: Record<string, [RegExp, (response: ServerResponse) => unknown]> = {
  'sends a page': [/did not send a list/, (response) => response.end('<html>')],
  'sends other JSON': [/did not send a list/, (response) => response.end('null')],
  'sends only nonsense entries': [/no valid entry/, (response) => response.end('{"servers":[1,null]}')],
  'sends too much': [/more than 16MiB/, (response) => response.end(Buffer.alloc(17 << 20))],
  redirects: [/302. Redirects are not/, (response) => response.writeHead(302, { location: '/other' }).end()],
  'stalls midway': [/no list within 1 s/, (response) => response.write('{')],
};
for (const [behaviour, [message, answer]] of Object.entries(faults)) {
  test(`a directory that ${behaviour} gives a clear error`, async (t) => {
    const options = behaviour.startsWith('stalls') ? { timeoutSeconds: 1 } : {};
    await assert.rejects(listServers(await answering(t, answer), options), {
      reason: 'directory',
      message,
    });
  });
}

test('a list cannot command the terminal, and a bad entry hides no other', async (t) => {
  const good = entry('a\x1b[2J\x9b\u202e\nb', { host: LOOPBACK, port: 1 });
  const directory = await listing(t, [good, { ...good, host: '\x1b[2J' }, { ...good, ports: { mmg: 0 } }]);
  const { stdout } = await runCli(['servers', '--directory', directory]);
  assert.match(stdout, /^NAME .*\na\ufffd\[2J\ufffd{3}b +- +127\.0\.0\.1:1 +-\n$/);
});

test('an empty or absent directory is exit code 1, and wrong usage 2', async (t) => {
  const [empty, down] = [await listing(t, []), `http://${LOOPBACK}:${await freePort()}`];
  const cases: [string[], number, RegExp][] = [
    [['--directory', empty], 1, /lists no server/],
    [['--directory', down], 1, /unreachable: connection refused/],
    [['--directory', empty, LOOPBACK], 2, /not both/],
    [['--directory', empty, '--byte-order', 'big'], 2, /cannot be used with/],
    [['--directory', empty, '--country', 'Germany'], 2, /two letters/],
    [['--directory', 'nonsense'], 2, /must be a URL/],
  ];
  await Promise.all(
    cases.map(async ([args, code, message]) => {
      const result = await runCli(['test', ...args]);
      assert.deepEqual([result.code, result.stdout], [code, '']);
      assert.match(result.stderr, message);
    }),
  );
});

test('a result that is to be shared comes from a server with a page, however near another is', async (t) => {
  const server = await startTestServer(t, { results_database: join(tempDir(t), 'results.db') });
  const [near, far] = [entry('near', server), entry('far', await distant(t, server))];
  const share = async (...servers: object[]) =>
    runCli(['test', '--directory', await listing(t, servers), '--share', '--json', '--duration=0.2']);
  const { stdout, stderr } = await share(near, { ...far, ports: { ...far.ports, http: server.ports.http } });
  assert.deepEqual([stderr, JSON.parse(stdout).server.name, typeof JSON.parse(stdout).share.id], ['', 'far', 'string']);
  assert.match((await share(near)).stderr, /lists no server with a test page to store the result on/);
});
