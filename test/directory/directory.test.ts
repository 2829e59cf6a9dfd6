import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { describe, test } from 'node:test';
import { OTHER_TOKEN, spawnDirectory, TOKEN } from '../support/directory.ts';
import { startTestServer } from '../support/server.ts';
import { listenTcp, relay } from '../support/tcp.ts';
import { waitFor } from '../support/wait.ts';
import { call, listingOf, outcome } from './calls.ts';

describe('the directory', { concurrency: 4 }, () => {
  test('names a STAMP port beside a port that it has tested, and never alone', async (t) => {
    const [directory, server] = [await spawnDirectory(t), await startTestServer(t)];
    const put = (ports: object) => call(directory, 'PUT', 'a', listingOf(server, { ports }));
    assert.equal((await put({ stamp: 862 })).status, 400);
    await put({ mmg: server.port, stamp: 862 });
    assert.deepEqual((await directory.list())[0]?.ports, { mmg: server.port, stamp: 862 });
  });

  test('lists a tested server, renews it without a test, replaces and withdraws it', async (t) => {
    const [directory, server] = [await spawnDirectory(t), await startTestServer(t)];
    assert.equal(await directory.metric('speedfleet_directory_registrations_total'), 0);
    const listing = listingOf(server, { name: '<b>One', ports: { mmg: server.port, future: 1 }, tls: true, novel: 1 });
    const { status, body } = await call(directory, 'PUT', 'a', listing);
    assert.deepEqual([status, body.ttlSeconds], [201, 3600]);
    assert.deepEqual(await directory.list(), [
      {
        id: 'a',
        name: '<b>One',
        host: server.host,
        ports: { mmg: server.port },
        tls: true,
        byteOrder: 'big',
        expiresAt: body.expiresAt,
      },
    ]);
    assert.match(await (await fetch(directory.url)).text(), /&(lt|#60);b/);
    assert.equal((await call(directory, 'PUT', 'a', listing)).status, 200);
    assert.equal(await directory.metric('speedfleet_directory_checks_total'), 1);
    await call(directory, 'PUT', 'b', listing);
    assert.deepEqual(
      (await directory.list()).map(({ id }) => id),
      ['b'],
    );
    for (const id of ['b', 'unknown']) assert.equal((await call(directory, 'DELETE', id)).status, 204);
    assert.deepEqual(await directory.list(), []);
    const librespeed = await fetch(`${directory.url}/.well-known/librespeed`);
    assert.deepEqual([librespeed.headers.get('access-control-allow-origin'), await librespeed.json()], ['*', []]);
  });

  test('refuses each bad call with its own status and code', async (t) => {
    const directory = await spawnDirectory(t, ['--max-entries', '1']);
    const listing = listingOf(await startTestServer(t));
    const stranger = listingOf(await listenTcp(t, (socket) => socket.end('HTTP/1.1 400\r\n\r\n')));
    assert.deepEqual(await outcome(call(directory, 'PUT', 'a', stranger)), [422, 'test_failed']);
    await call(directory, 'PUT', 'a', listing);
    const refusals: [string, string, unknown, string | null, number, string][] = [
      ['PUT', 'b', listing, null, 401, 'unauthorized'],
      ['PUT', 'b', listing, 'wrong', 401, 'unauthorized'],
      ['PUT', 'a', listing, OTHER_TOKEN, 403, 'forbidden'],
      ['DELETE', 'a', undefined, OTHER_TOKEN, 403, 'forbidden'],
      ['PUT', 'b', listing, OTHER_TOKEN, 507, 'full'],
      ['PUT', 'a', '{', TOKEN, 400, 'invalid'],
      ['PUT', 'a%ff', listing, TOKEN, 400, 'invalid'],
      ['PUT', 'a', ' '.repeat(9000), TOKEN, 413, 'invalid'],
      ['POST', 'a', listing, TOKEN, 405, 'invalid'],
    ];
    for (const [method, id, body, token, ...expected] of refusals)
      assert.deepEqual(await outcome(call(directory, method, id, body, token)), expected);
    assert.equal((await directory.list()).length, 1);
  });

  test('slows a guesser, but not a token that has worked, and follows the token file', async (t) => {
    const directory = await spawnDirectory(t);
    const remove = (token: string) => call(directory, 'DELETE', 'a', undefined, token);
    writeFileSync(directory.tokenFile, `# staff\r\nfresh # new\r\n${OTHER_TOKEN}\r\n`);
    assert.deepEqual([(await remove('fresh')).status, (await remove(TOKEN)).status], [204, 401]);
    await waitFor('the limit', async () =>
      (await Promise.all([remove('wrong'), remove(TOKEN)])).some(({ headers }) => headers.get('retry-after') === '1'),
    );
    assert.equal((await remove('fresh')).status, 204);
  });

  test('does not dial loopback without --allow-private, by address or by name', async (t) => {
    const directory = await spawnDirectory(t, [], { allowPrivate: false });
    let dials = 0;
    const target = await listenTcp(t, () => dials++);
    for (const host of [undefined, 'localhost', '::ffff:127.0.0.1'])
      assert.deepEqual(await outcome(call(directory, 'PUT', 'a', listingOf(target, { host }))), [
        403,
        'private_address',
      ]);
    assert.equal(dials, 0);
  });

  test('lets a caller without a token list only itself', async (t) => {
    const directory = await spawnDirectory(t, ['--open-registration', '--trusted-proxies', '127.0.0.1']);
    const server = await startTestServer(t);
    const neighbour = { 'X-Forwarded-For': '127.0.0.2' };
    const listing = listingOf(server, { host: server.host });
    assert.equal((await call(directory, 'PUT', 'a', listing, null, neighbour)).status, 403);
    assert.equal((await call(directory, 'PUT', 'a', listing, null)).status, 201);
    assert.equal((await call(directory, 'DELETE', 'a', undefined, null, neighbour)).status, 403);
  });

  test('hides a dead server and lists it again when it is back', async (t) => {
    const [directory, server] = [await spawnDirectory(t, ['--recheck-seconds', '0.1']), await startTestServer(t)];
    let up = true;
    const front = await listenTcp(t, (socket) => (up ? relay(socket, server) : socket.end('HTTP/1.1 400\r\n\r\n')));
    await call(directory, 'PUT', 'a', listingOf(front));
    up = false;
    await waitFor('it to be hidden', async () => (await directory.list()).length === 0);
    assert.equal(await directory.metric('speedfleet_directory_entries', { state: 'hidden' }), 1);
    up = true;
    await waitFor('it to be listed', async () => (await directory.list()).length === 1);
  });

  test('lets a withdrawal overtake a running test, and finishes a registration on SIGTERM', async (t) => {
    const [directory, server] = [await spawnDirectory(t), await startTestServer(t)];
    for (const ending of ['withdrawal', 'SIGTERM']) {
      const [dialled, gate] = [Promise.withResolvers<Socket>(), Promise.withResolvers<void>()];
      const front = await listenTcp(t, (socket) => {
        dialled.resolve(socket);
        void gate.promise.then(() => relay(socket, server));
      });
      const reply = call(directory, 'PUT', 'a', listingOf(front));
      await dialled.promise;
      if (ending === 'withdrawal') await call(directory, 'DELETE', 'a');
      else if (directory.child.kill('SIGTERM')) await directory.waitForLog('draining');
      gate.resolve();
      assert.equal((await reply).status, ending === 'withdrawal' ? 409 : 201);
    }
    const { code, stderr } = await directory.exit;
    assert.deepEqual([code, stderr], [0, '']);
  });

  test("takes the original's call, and keeps its codes out of logs, answers and the file", async (t) => {
    const [directory, server] = [await spawnDirectory(t, ['--debug']), await startTestServer(t)];
    let seen = '';
    const get = async (expireDate: string, code2 = 'second-code') => {
      const query = new URLSearchParams({ expireDate, port: String(server.port), code1: 'first-code', code2 });
      const response = await fetch(`${directory.url}/vbsvc/Service1.asmx/SetSpeedTestServer2?${query}`);
      seen += await response.text();
      return [response.status, (await directory.list()).length];
    };
    assert.deepEqual(await get('soon', 'wrong-code'), [401, 0]);
    assert.deepEqual(await get('1/2/2013 3:04 PM'), [200, 1]);
    assert.deepEqual(await get('2999-01-01T00:00:00Z'), [200, 1]);
    seen += readFileSync(directory.data, 'latin1');
    assert.deepEqual(await get(new Date().toISOString()), [200, 0]);
    directory.child.kill('SIGTERM');
    assert.doesNotMatch(seen + (await directory.exit).stdout, /(first|second|wrong)-code/);
  });
});
