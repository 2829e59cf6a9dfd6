import assert from 'node:assert/strict';
import { test } from 'node:test';
import { connect } from '../../results/database/connection.ts';
import { Store } from '../../results/database/store.ts';
import { testAnyDatabase } from './support/any-database.ts';
import { PASSWORD, query, startPostgres } from '../support/postgres.ts';
import { runCli, spawnServe } from '../support/process.ts';
import { exported, startStoring, urlOf } from '../support/results.ts';
import { post, store } from '../support/submit.ts';
import { waitFor } from '../support/wait.ts';

test('PostgreSQL', async (t) => {
  const postgres = await startPostgres(t);
  await testAnyDatabase(t, { name: 'postgres', newDatabase: postgres.newDatabase, execute: query });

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

  await t.test('a connection that waited for the migration sees the tables that another made', async (t) => {
    for (let round = 0; round < 5; round++) {
      const database = await postgres.newDatabase();
      const connections = await Promise.all([1, 2, 3, 4].map(() => connect(database, true)));
      t.after(() => connections.forEach((connection) => connection.close()));
      await Promise.all(connections.map((connection) => Store.on(connection, true)));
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
});
