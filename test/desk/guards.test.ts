import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { MAX_BODY_BYTES } from '../../desk/sign-in/limits.ts';
import { hashOf } from '../../runtime/hash.ts';
import { databaseWithResult, startDesk } from '../support/desk.ts';
import { runCli, spawnCli } from '../support/process.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';
import { ask } from './visitor.ts';

const RESULT_PATH = `/api/results/${'0'.repeat(24)}`;
const passes = ({ status }: { status: number }) => status !== 401 && status !== 403;
const bearer = (token: string) => ({ Authorization: `Bearer ${token}` });

describe("the desk's guards", { concurrency: 2 }, () => {
  test('with no way to sign in, it listens on loopback and answers only to a local name, and no proxy', async (t) => {
    const env = { SPEEDFLEET_RESULTS_DATABASE: await databaseWithResult(t) };
    const desk = spawnCli(t, ['desk', '--port', '0', '--admin-port', 'off'], { env });
    const { address, ports } = await desk.waitForLog('listening');
    assert.equal(address, '127.0.0.1');
    const url = `http://127.0.0.1:${(ports as { http: number }).http}`;
    for (const Host of ['localhost:9000', 'LOCALHOST', '127.0.0.1:1', '[::1]:8090'])
      assert.equal((await ask(url, { Host })).status, 200, Host);
    for (const Host of ['desk.example', 'localhost.example:80', '127.0.0.1.example', '0.0.0.0'])
      assert.equal((await ask(url, { Host })).status, 403, Host);
    assert.equal((await ask(url, { 'X-Forwarded-For': '192.0.2.7' })).status, 403);
    desk.child.kill('SIGTERM');
    const { code, stderr } = await desk.exit;
    assert.deepEqual([code, stderr], [0, '']);
  });

  test('every answer has the security headers, a body is limited, and a search reaches the log only as an export', async (t) => {
    const desk = await startDesk(t, ['--debug']);
    const large = 'x'.repeat(MAX_BODY_BYTES + 1);
    const replies = [
      await ask(`${desk.url}/?q=TICKET-7`),
      await ask(`${desk.url}/api/results?q=TICKET-7`),
      await ask(desk.url, { Host: 'desk.example' }),
      await ask(desk.url, { Host: 'not a host' }),
      await ask(`${desk.url}/erase`, {}, 'POST', large),
      await ask(`${desk.url}/erase`, { 'Transfer-Encoding': 'chunked' }, 'POST', large),
    ];
    assert.deepEqual(
      replies.map(({ status }) => status),
      [200, 200, 403, 400, 413, 413],
    );
    for (const { headers } of [...replies, await ask(`${desk.url}/TICKET-7/no/such/page`)]) {
      assert.match(String(headers['content-security-policy']), /^default-src 'none';.*frame-ancestors 'none'/);
      assert.deepEqual(
        [headers['cache-control'], headers['referrer-policy'], headers['x-content-type-options']],
        ['no-store', 'same-origin', 'nosniff'],
      );
    }
    assert.equal(await desk.metric('speedfleet_desk_requests_total', { route: '/api/results', status: '2xx' }), 1);
    assert.equal((await ask(`http://127.0.0.1:${desk.ports.admin}/readyz`)).status, 200);
    const metrics = await ask(`http://127.0.0.1:${desk.ports.admin}/metrics`);
    assert.doesNotMatch(metrics.body, /TICKET-7|127\.0\.0\.1/);
    desk.child.kill('SIGTERM');
    const lines = (await desk.exit).stdout.split('\n').filter((line) => line.includes('TICKET-7'));
    assert.deepEqual(
      lines.map((line) => JSON.parse(line).msg),
      ['exported'],
    );
  });

  test('a browser that sends no Sec-Fetch-Site is judged by Origin and Referer', async (t) => {
    const desk = await startDesk(t);
    for (const [method, path] of [
      ['POST', '/erase'],
      ['DELETE', RESULT_PATH],
      ['GET', '/api/results'],
    ] as const) {
      for (const headers of [{}, { Origin: desk.url }, { Referer: `${desk.url}/?q=1` }])
        assert.ok(passes(await ask(desk.url + path, headers, method)), `${method} ${JSON.stringify(headers)}`);
      for (const headers of [
        { Origin: 'null' },
        { Origin: 'http://127.0.0.1:1' },
        { Referer: 'https://tickets.example/' },
      ])
        assert.equal((await ask(desk.url + path, headers, method)).status, 403);
    }
    assert.equal((await ask(desk.url, { Referer: 'https://tickets.example/' })).status, 200);
    const { body } = await ask(`${desk.url}/%61pi/results`, { 'Sec-Fetch-Site': 'same-site' });
    assert.deepEqual(JSON.parse(body).code, 'cross_site');
  });

  test('a token opens the API and no page, follows its file, and a guesser is slowed', async (t) => {
    const file = join(tempDir(t, { tokens: 'first-token\nsecond-token\n' }), 'tokens');
    const desk = await startDesk(t, ['--token-file', file, '--trusted-proxies', '127.0.0.1', '--debug']);
    const list = (headers: Record<string, string>) => ask(`${desk.url}/api/results`, headers);
    assert.equal((await list(bearer('first-token'))).status, 200);
    assert.ok(passes(await ask(desk.url + RESULT_PATH, bearer('first-token'), 'DELETE')));
    assert.equal((await ask(desk.url, bearer('first-token'))).status, 401);
    assert.equal((await ask(`${desk.url}/erase`, bearer('first-token'), 'POST')).status, 401);
    const { status, headers, body } = await list({});
    assert.deepEqual(
      [status, headers['www-authenticate'], Object.keys(JSON.parse(body))],
      [401, 'Bearer', ['error', 'code']],
    );

    await waitFor('a right token to be slowed with the wrong ones', async () => {
      const guesser = { 'X-Forwarded-For': `2001:db8:${hashOf(String(desk.logs.length)).slice(0, 4)}::1` };
      assert.equal((await list({ ...bearer('first-token'), ...guesser })).status, 200);
      while ((await list({ ...bearer('wrong-token'), ...guesser })).status === 401);
      assert.equal((await list({ ...bearer('first-token'), ...guesser })).status, 200);
      return (await list({ ...bearer('second-token'), ...guesser })).headers['retry-after'] === '1';
    });
    assert.equal((await list(bearer('second-token'))).status, 200);

    writeFileSync(file, 'third-token\n');
    assert.deepEqual(
      [(await list(bearer('first-token'))).status, (await list(bearer('third-token'))).status],
      [401, 200],
    );
    desk.child.kill('SIGTERM');
    const { stdout } = await desk.exit;
    assert.match(stdout, /the token is not known.*refused a request/);
    assert.doesNotMatch(stdout, /(first|second|third|wrong)-token/);
  });

  test("a proxy's header counts once, and only from a trusted proxy", async (t) => {
    const file = join(tempDir(t, { tokens: 'a-token' }), 'tokens');
    const flags = ['--user-header', 'X-User', '--token-file', file, '--public-url', 'https://desk.example'];
    const trusting = await startDesk(t, [...flags, '--trusted-proxies', '127.0.0.1']);
    const wary = await startDesk(t, [...flags, '--trusted-proxies', '192.0.2.1'], trusting.database);
    const ann = { 'X-User': 'ann@example.net' };
    assert.equal((await ask(trusting.url, ann)).status, 200);
    assert.equal((await ask(`${trusting.url}/api/results`, { ...ann, ...bearer('of-the-proxy') })).status, 200);
    assert.ok(passes(await ask(`${trusting.url}/erase`, { ...ann, Origin: 'https://desk.example' }, 'POST')));
    assert.equal((await ask(`${trusting.url}/erase`, { ...ann, Origin: 'http://desk.example' }, 'POST')).status, 403);
    for (const headers of [{}, { 'X-User': '' }, { 'X-User': ['boss', 'ann'] }, { 'X-User': 'a'.repeat(321) }])
      assert.equal((await ask(trusting.url, headers)).status, 401);
    assert.equal((await ask(wary.url, { ...ann, 'X-Forwarded-For': '192.0.2.1' })).status, 401);
    assert.match(String((await wary.waitForLog('refused a request')).cause), /--trusted-proxies/);
    assert.equal((await ask(`${wary.url}/api/results`, bearer('a-token'))).status, 200);
  });

  const oidc = '--oidc-client-id desk --oidc-client-secret-file empty --public-url https://desk.example --oidc-issuer';
  const mistakes: [string, RegExp][] = [
    ['--local-ip-address all', /loopback only/],
    ['--public-url https://desk.example', /loopback only/],
    ['--user-header X-User', /needs --trusted-proxies/],
    ['--allow support', /--allow has no effect without --oidc-issuer/],
    [
      '--oidc-issuer https://127.0.0.1:1 --oidc-client-id desk',
      /needs --oidc-client-secret-file, --allow, --public-url/,
    ],
    [`${oidc} https://127.0.0.1:1 --allow example.net`, /--allow must be .*@example.net.*"example.net" is none/],
    [`${oidc} https://127.0.0.1:1 --allow support`, /secret file empty is empty/],
    [`${oidc} https://127.0.0.1:1 --allow support --user-header X-User`, /cannot be used with/],
    ['--token-file missing', /cannot read the token file missing: no such file/],
    ['--database password=hunter2', /--database must be a file's path/],
  ];
  for (const [flags, message] of mistakes) {
    test(`it refuses to start with ${flags}`, async (t) => {
      const args = ['desk', '--database', 'results.db', '--port', '0', '--admin-port', 'off', ...flags.split(' ')];
      const { code, stderr } = await runCli(args, { cwd: tempDir(t, { empty: '\n' }) });
      assert.equal(code, 2, stderr);
      assert.match(stderr, message);
      assert.doesNotMatch(stderr, /hunter2/);
    });
  }
});
