import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { BRIEFLY, linesOf, spawnMonitor } from '../monitor/support/process.ts';
import { startGuardedServer } from '../support/access-tokens.ts';
import { LOOPBACK } from '../support/loopback.ts';
import { runCli } from '../support/process.ts';
import { exported, startStoring, urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { freePort } from '../support/tcp.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

const monitor = (...args: string[]) => runCli(['monitor', ...BRIEFLY, ...args]);

describe('speedfleet monitor', { concurrency: 3 }, () => {
  test('tests each target at its start, counts STAMP probes, and ends with 0 when told to', async (t) => {
    const server = await startTestServer(t);
    const targets = [`${server.host}:${server.port}`, `${urlOf(server)}/`];
    const running = await spawnMonitor(t, targets);
    for (const target of targets) {
      await running.metricIs('probes_lost_total', (lost) => lost === 0, { target, direction: 'up' });
      const report = running.reports().find((each) => each.target === target);
      assert.equal(report?.type, 'test');
      assert.equal(await running.metric('upload_bits_per_second', { target }), report.upload.bitsPerSecond);
      assert.ok((await running.metric('latency_seconds', { target })) > 0);
    }
    running.child.kill('SIGTERM');
    const { code, stdout } = await running.exit;
    assert.equal(code, 0);
    assert.deepEqual(
      stdout.split('\n').map((line) => line && JSON.parse(line).protocol),
      ['mmg', 'http', ''],
    );
  });

  test('probes over TCP use no quota, fill no log and hold up no drain, and a stopped server is no outage', async (t) => {
    // They are still probed when it has stopped, so no other test may get them.
    const ports = { port: await freePort(), http_port: await freePort() };
    const server = await startTestServer(t, { ...ports, stamp_port: 'off', client_daily_tests: 1 });
    const targets = [`${server.host}:${server.port}`, `${urlOf(server)}/`];
    const running = await spawnMonitor(t, targets);
    await running.logged('next round');
    await waitFor('the test to be over', () => server.context.admission.tests.isEmpty);
    const usedBytes = await server.metric('speedfleet_quota_used_bytes');
    for (const target of targets) await running.metricIs('probes_total', (count) => count >= 8, { target });
    assert.equal(server.context.admission.tests.isEmpty, true);
    assert.equal(await server.metric('speedfleet_quota_used_bytes'), usedBytes);
    assert.equal(server.logs.filter(({ msg }) => msg === 'refused').length, 1);
    assert.equal(await running.metric('probes_lost_total', { direction: 'unknown' }), 0);

    await server.drain(new AbortController().signal);
    await running.metricIs('server_up', (up) => up === 0);
    assert.deepEqual([await running.metric('up'), await running.metric('outages_total')], [2, 0]);
    running.child.kill('SIGTERM');
    const types = linesOf((await running.exit).stdout).map(({ type }) => type);
    assert.deepEqual(types.slice(2), ['server-down', 'server-down']);
  });

  test('exits with 0, 3 or 1 once its rounds are done, or at the first miss', async (t) => {
    const server = await startTestServer(t, { stamp_port: 'off' });
    const target = `${server.host}:${server.port}`;
    const met = await monitor(target, '--rounds=1', '--min-download-mbps=0.001');
    assert.deepEqual([met.code, linesOf<{ misses: [] }>(met.stdout).map(({ misses }) => misses)], [0, [[]]]);
    for (const flag of ['--rounds=1', '--exit-on-miss']) {
      const { code, stdout, stderr } = await monitor(target, flag, '--min-download-mbps=1000000');
      assert.equal(code, 3);
      assert.partialDeepStrictEqual(linesOf(stdout), [{ type: 'test', misses: [{ reason: 'DownloadTooSlow' }] }]);
      assert.match(stderr, /^speedfleet: 1 of 1 tests did not meet a threshold$/m);
    }
    const failed = await monitor(`${LOOPBACK}:${await freePort()}`, '--rounds=1');
    assert.equal(failed.code, 1);
    assert.partialDeepStrictEqual(linesOf(failed.stdout), [{ type: 'failure', error: { reason: 'unreachable' } }]);
  });

  test('keeps a failed test on disk while its server is away, and the next start stores it', async (t) => {
    const port = await freePort();
    const args = [`http://${LOOPBACK}:${port}`, '--rounds=1', '--subscriber=C-4711', `--state-dir=${tempDir(t)}`];
    assert.match((await monitor(...args)).stderr, /"waiting":1,"msg":"left for the next start"/);
    const { database } = await startStoring(t, { http_port: port, stamp_port: 'off' });
    assert.equal((await monitor(...args)).code, 0);
    const stored = (await exported(database)).map(({ source, subscriber, failure }) => [source, subscriber, !failure]);
    assert.deepEqual(stored.sort(), [
      ['monitor', 'C-4711', false],
      ['monitor', 'C-4711', true],
    ]);
  });

  test('uses a login and a token, and prints neither', async (t) => {
    const { directory, entry, url } = await startGuardedServer(t, { stamp_port: 'off' });
    const answer = await fetch(`${directory.url}/v1/servers/${entry.id}/token`);
    const { token } = (await answer.json()) as { token: string };
    const withLogin = (site: string) => site.replace('//', '//ann:hunter2@');
    const dead = `http://${LOOPBACK}:${await freePort()}`;
    const running = await spawnMonitor(t, [
      `${withLogin(url)}/t/${token}`,
      `${withLogin(dead)}/?access_token=${token}`,
    ]);
    await running.logged('next round');
    const metrics = await (await fetch(`http://${LOOPBACK}:${running.admin.port}/metrics`)).text();
    running.child.kill('SIGTERM');
    const { stdout, stderr } = await running.exit;
    assert.partialDeepStrictEqual(linesOf(stdout), [
      { type: 'test', target: `${url}/` },
      { type: 'failure', target: `${dead}/` },
    ]);
    for (const secret of ['hunter2', token]) assert.ok(!(stdout + stderr + metrics).includes(secret));
  });

  test('refuses wrong usage with the cause, and exit code 2', async (t) => {
    const target = `${LOOPBACK}:${await freePort()}`;
    const file = `${tempDir(t, { file: '' })}/file`;
    for (const [args, message] of [
      [[target, '--schedule=hourly'], /--schedule must be a cron line/],
      [[target, '--schedule=0 0 30 2 *'], /no date matches it/],
      [[target, target], /is given twice/],
      [[target, '--subscriber=ann'], /--share needs the URL/],
      [[target, '--exit-on-miss'], /needs a threshold/],
      [[`http://${target}`, '--share', `--state-dir=${file}`], /cannot keep results in .*--state-dir/],
      [[`http://${target}`, `--ca=${file}`], /ca must hold certificates/],
    ] as const) {
      const { code, stdout, stderr } = await monitor(...args);
      assert.deepEqual([code, stdout], [2, ''], stderr);
      assert.match(stderr, message);
    }
  });
});
