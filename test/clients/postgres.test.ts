import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import pg from 'pg';
import { CONNECTIONS } from '../../results/limits.ts';
import { withStore } from '../support/databases.ts';
import { PASSWORD, query, startPostgres } from '../support/postgres.ts';
import { runCli, spawnServe } from '../support/process.ts';
import { exported, startStoring, urlOf } from '../support/results.ts';
import { post, store } from '../support/submit.ts';
import { issueCertificate } from '../support/certificate.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

test('PostgreSQL', async (t) => {
  const postgres = await startPostgres(t);

  await t.test('servers that start at the same moment migrate once', async (t) => {
    const results_database = await postgres.newDatabase();
    const servers = await Promise.all([1, 2, 3, 4].map(() => startStoring(t, { results_database })));
    await Promise.all(servers.map(({ url }) => store(url)));
    assert.deepEqual(await query(results_database, 'select format from speedfleet_format'), [{ format: 1 }]);
    assert.deepEqual(
      servers.flatMap(({ logs }) => logs.filter(({ level }) => level > 30)),
      [],
    );
  });

  await t.test('a connection that waited for the migration sees the tables that another made', async () => {
    for (let round = 0; round < 5; round++) {
      const database = await postgres.newDatabase();
      await Promise.all([1, 2, 3, 4].map(() => withStore(database, async () => {})));
      assert.deepEqual(await query(database, 'select format from speedfleet_format'), [{ format: 1 }]);
    }
  });

  await t.test('a server starts and tests while it is down, and stores again once it is back', async (t) => {
    const database = await postgres.newDatabase();
    const { id } = await store((await startStoring(t, { results_database: database })).url);
    await postgres.crash();
    const server = await spawnServe(t, ['--results-database', database]);
    assert.equal((await fetch(`http://${server.host}:${server.ports.admin}/readyz`)).status, 200);
    const { code, stdout, stderr } = await runCli(['test', urlOf(server), '--share', '--duration=0.2']);
    assert.match(stdout, /Download +\d/);
    assert.match(stderr, /not stored: .* database cannot be used/);
    assert.equal(code, 1);
    assert.equal((await fetch(`${urlOf(server)}/results/${id}`)).status, 503);
    const listing = await runCli(['results', 'list', '--database', database]);
    assert.match(listing.stderr, /connection refused/);

    await postgres.start();
    await store(urlOf(server));
    assert.equal((await fetch(`${urlOf(server)}/results/${id}`)).status, 200);
    const printed = await runCli(['serve', '--print-config', '--results-database', database]);
    assert.ok(![JSON.stringify(server.logs), listing.stderr, printed.stdout].join().includes(PASSWORD));
  });

  await t.test('while it is frozen, tests are answered before a result is refused', async (t) => {
    const server = await startStoring(t, { results_database: await postgres.newDatabase() });
    await store(server.url);
    postgres.signal('SIGSTOP');
    const saving = post(server.url);
    for (let count = 0; count < 20; count++)
      assert.equal((await Promise.race([saving, fetch(`${server.url}/api/ping`)])).status, 200);
    assert.equal((await saving).status, 503);
    assert.equal(await server.metric('speedfleet_results_database_up'), 0);
    postgres.signal('SIGCONT');
    await waitFor('a result to be stored', async () => (await post(server.url)).status === 201);
    assert.equal(await server.metric('speedfleet_results_database_up'), 1);
    assert.equal((await exported(server.database)).length, 2);
  });

  await t.test(
    'a table lock leaves no backend behind, links open, and what was refused is never committed',
    async (t) => {
      const server = await startStoring(t, {
        results_database: await postgres.newDatabase(),
        trusted_proxies: ['127.0.0.1'],
      });
      const stored = await store(server.url);
      await withStore(server.database, async () => {});
      const holder = new pg.Client(server.database);
      await holder.connect();
      t.after(() => holder.end());
      await holder.query('begin; lock table speedfleet_results in exclusive mode');
      const ours =
        "select 1 from pg_stat_activity where application_name = 'speedfleet' and datname = current_database()";
      for (let round = 0; round < 3; round++) {
        const saves = Array.from({ length: 10 }, (_, at) =>
          post(server.url, {}, { 'x-forwarded-for': `192.0.2.${at}` }),
        );
        assert.equal((await fetch(stored.url)).status, 200);
        assert.deepEqual(new Set((await Promise.all(saves)).map(({ status }) => status)), new Set([503]));
        await waitFor(
          'four backends at most',
          async () => (await query(server.database, ours)).length <= CONNECTIONS.read + CONNECTIONS.write,
        );
        assert.equal(await server.metric('speedfleet_results_database_up'), 0);
      }
      await holder.query('commit');
      await store(server.url);
      assert.equal((await exported(server.database)).length, 2);
    },
  );

  await t.test('a result whose commit went unanswered is taken back', async (t) => {
    const server = await startStoring(t, { results_database: await postgres.newDatabase() });
    await store(server.url);
    // The commit is done, and then waits for a standby that does not exist.
    const waitForStandby = async (name: string) => {
      await query(server.database, `alter system set synchronous_standby_names = '${name}'`);
      await query(server.database, 'select pg_reload_conf()');
      await waitFor(
        'the setting',
        async () =>
          (await query(server.database, 'show synchronous_standby_names'))[0].synchronous_standby_names === name,
      );
    };
    await waitForStandby('absent');
    const reference = await waitFor(
      'a refusal',
      async () => {
        const reference = `try-${performance.now()}`;
        return (await post(server.url, { reference })).status === 503 && reference;
      },
      30_000,
      200,
    );
    await waitForStandby('');
    const isThere = async () =>
      (await query(server.database, `select 1 from speedfleet_results where reference = '${reference}'`)).length > 0;
    await waitFor('the database to work', () => server.metric('speedfleet_results_database_up'), 60_000, 200);
    await waitFor('the result to go', async () => !(await isThere()), 60_000, 200);
  });

  await t.test('a URL with sslmode=require and an unknown parameter stores, and the log stays JSON', async (t) => {
    const { cert, key } = issueCertificate(tempDir(t), 'DNS:another-name');
    const secure = await startPostgres(t, undefined, {
      settings: { ssl: 'on' },
      files: { 'server.crt': readFileSync(cert), 'server.key': readFileSync(key) },
    });
    const server = await spawnServe(t, [
      '--results-database',
      `${await secure.newDatabase()}?sslmode=require&schema=public`,
    ]);
    await store(urlOf(server));
    await server.waitForLog(/schema/);
    server.child.kill('SIGTERM');
    const { stdout, stderr } = await server.exit;
    assert.deepEqual([stderr, stdout.trim().split('\n').length], ['', server.logs.length]);
  });
});
