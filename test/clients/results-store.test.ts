/** What must hold in SQLite and in PostgreSQL alike. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test, type TestContext } from 'node:test';
import { shareOutage } from '../../client/node/share.ts';
import { BATCH_ROWS } from '../../results/limits.ts';
import { extendRetention } from '../../results/upkeep.ts';
import { onBothDatabases, resultAt, withStore, type NewDatabase } from '../support/databases.ts';
import { DAY_MS, execute, FIXTURES, loadSample } from '../support/many-results.ts';
import { runCli, spawnServe } from '../support/process.ts';
import { exported, results, startStoring, urlOf } from '../support/results.ts';
import { post, store } from '../support/submit.ts';
import { waitFor } from '../support/wait.ts';

test('the store', (t) => onBothDatabases(t, testStore));

async function testStore(t: TestContext, newDatabase: NewDatabase): Promise<void> {
  await t.test('three servers that start together share it, and what one stored survives its kill', async (t) => {
    const flags = ['--results-database', await newDatabase(t)];
    const servers = await Promise.all([1, 2, 3].map(() => spawnServe(t, flags)));
    const reference = "x'); drop table speedfleet_results; --";
    const ids = await Promise.all(servers.map(async (server) => (await store(urlOf(server), { reference })).id));
    for (const { child, exit, logs } of servers.slice(0, 2)) {
      child.kill('SIGKILL');
      await exit;
      assert.deepEqual(
        logs.filter(({ level }) => level > 30),
        [],
      );
    }
    for (const id of ids) {
      const shared = await (await fetch(`${urlOf(servers[2]!)}/results/${id}.json`)).json();
      assert.partialDeepStrictEqual(shared, { id, reference, downloadBitsPerSecond: 9_410_000_000, jitterMs: 0.31 });
    }
    servers[2]!.child.kill('SIGKILL');
    await servers[2]!.exit;
    assert.equal((await exported(flags[1]!, '--reference', reference)).length, 3);
  });

  for (const format of [1, 2, 2.1]) {
    await t.test(`the frozen sample of format ${format} opens whole, and takes more`, async (t) => {
      const database = await newDatabase(t);
      await loadSample(database, format);
      assert.deepEqual(await exported(database), JSON.parse(readFileSync(`${FIXTURES}/format-${format}.json`, 'utf8')));
      if (format > 2)
        assert.deepEqual(
          await exported(database, '--outages'),
          JSON.parse(readFileSync(`${FIXTURES}/format-${format}-outages.json`, 'utf8')),
        );
      const { url } = await startStoring(t, { results_database: database, results_server_name: 'other' });
      await store(url, { loss: { method: 'tcp', idle: { sent: 10, lostDown: 1 } } });
      await shareOutage({ seconds: 3 }, { url });
      assert.equal((await fetch(`${url}/results/0123456789abcdef01234567`)).status, 200);
      assert.equal((await exported(database, '--reference=ticket-7', '--address=2001:DB8:1::5')).length, 1);
    });
  }

  await t.test('a newer format is left alone, and tests go on', async (t) => {
    const running = await startStoring(t, { results_database: await newDatabase(t) });
    await store(running.url);
    await execute(running.database, 'insert into speedfleet_format values (3)');
    for (const server of [running, await startStoring(t, { results_database: running.database })]) {
      assert.equal((await post(server.url)).status, 503);
      assert.equal((await fetch(`${server.url}/api/ping`)).status, 200);
      assert.equal(await server.metric('speedfleet_results_database_up'), 0);
      assert.match(String(server.logs.find(({ level }) => level > 30)!.cause), /format 3, .* upgrade/);
    }
    assert.match((await runCli(['results', 'delete', '--all', '--database', running.database])).stderr, /format 3/);
    await execute(running.database, 'delete from speedfleet_format where format = 3');
    assert.equal((await exported(running.database)).length, 1);
  });

  await t.test(
    "results without an expiry go by their server's retention, and a full database refuses clearly",
    async (t) => {
      const database = await newDatabase(t);
      const aged = (id: number, days: number, server: string) => resultAt(id, Date.now() - days * DAY_MS, { server });
      await withStore(database, async (store) => {
        await store.add([aged(1, 11, 'oslo'), aged(2, 9, 'oslo'), aged(3, 300, 'patient'), aged(4, 31, 'gone')]);
        await store.write('add', (db) => extendRetention(db, 'patient', 365));
        await store.write('add', (db) => extendRetention(db, 'gone', 30));
      });
      const server = await startStoring(t, {
        results_database: database,
        results_retention_days: 10,
        results_max_count: 3,
      });
      await waitFor('the sweep', async () => (await server.metric('speedfleet_results_stored')) === 2);
      assert.deepEqual(
        (await exported(database)).map(({ id }) => Number(id)),
        [3, 2],
      );
      await store(server.url);
      const refusal = await post(server.url);
      assert.equal(refusal.status, 507);
      assert.match(await refusal.text(), /as many results as its owner allows/);
    },
  );

  await t.test('no write begins once its client has been told that it failed', async (t) =>
    withStore(await newDatabase(t), async (store) => {
      await assert.rejects(store.add([resultAt(1, 0)], Date.now() - 1), /too late/);
      assert.equal(await store.count(), 0);
    }),
  );

  await t.test('export and delete go through many batches, also of results from one millisecond', async (t) => {
    const [database, count, atMs] = [await newDatabase(t), 2 * BATCH_ROWS + 1, Date.parse('2027-01-31T12:00Z')];
    await withStore(database, async (store) => {
      const all = Array.from({ length: count }, (_, id) => resultAt(id, atMs));
      while (all.length > 0) await store.add(all.splice(0, BATCH_ROWS));
      await store.add([resultAt(count, atMs + DAY_MS), resultAt(count + 1, atMs, { server: 'bergen' })]);
    });
    const filter = ['--server=oslo', '--since=2027-01-31T12:00', '--until=2027-02-01'];
    assert.deepEqual(
      (await exported(database, ...filter)).map(({ id }) => parseInt(id as string, 16)),
      [...Array(count).keys()],
    );
    assert.equal(await results(database, 'delete', ...filter), `Deleted ${count} results.\n`);
    assert.match(await results(database, 'list'), /^TIME.*\n2027-02-01.* oslo .*\n2027-01-31.* bergen .*\n$/);
  });
}
