/** Whose results go, and when: retention, erasure, and servers of format 1 beside new ones. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { databaseWith, idOf, onBothDatabases, resultAt, withStore } from '../support/databases.ts';
import { countRows, DAY_MS, execute } from '../support/many-results.ts';
import { checkOut, FORMAT_1_COMMIT } from '../support/old-release.ts';
import { runCli, spawnServe } from '../support/process.ts';
import { exported, results, startStoring, urlOf } from '../support/results.ts';
import { store } from '../support/submit.ts';
import { waitFor } from '../support/wait.ts';
import { scrapeMetric } from '../support/metrics.ts';

const age = (database: string, days: number) =>
  execute(
    database,
    `update speedfleet_results set stored_at_ms = stored_at_ms - ${days * DAY_MS}, expires_at_ms = expires_at_ms - ${days * DAY_MS}`,
  );
const references = async (database: string, ...filter: string[]) =>
  (await exported(database, ...filter)).map(({ reference }) => reference).sort();
const swept = (server: { metric(name: string): Promise<number> }) =>
  waitFor('the sweep', () => server.metric('speedfleet_results_stored'));

test('keeping and deleting', (t) =>
  onBothDatabases(t, async (t, newDatabase) => {
    await t.test('namesakes keep their own retentions, and an owner can change theirs', async (t) => {
      const results_database = await newDatabase(t);
      const start = (results_retention_days: number) =>
        startStoring(t, { results_database, results_retention_days, results_server_name: 'demo' });
      const servers = [await start(365), await start(7)] as const;
      await store(servers[0].url, { reference: 'long' });
      await store(servers[1].url, { reference: 'short' });
      for (const server of servers) await server.drain(AbortSignal.abort());
      await age(results_database, 30);
      const later = await start(7);
      await swept(later);
      assert.deepEqual(await references(results_database), ['long']);
      assert.partialDeepStrictEqual(
        later.logs.find(({ msg }) => /results expire/.test(msg)),
        { keptDays: 365, days: 7 },
      );

      await store(later.url, { reference: 'short' });
      const expire = ['results', 'expire', '--database', results_database, '--server=demo', '--days=20'];
      assert.match((await runCli(expire)).stderr, /kept differently .*1 for 365 days/);
      assert.match((await runCli([...expire, '--kept-days=365'])).stdout, /Gave 1 result a retention of 20 days/);
      await swept(await start(7));
      assert.deepEqual(await references(results_database), ['short']);
    });

    await t.test("with results_owner, a changed retention applies to that owner's results alone", async (t) => {
      const results_database = await newDatabase(t);
      const start = (results_owner: string, results_retention_days: number) =>
        startStoring(t, { results_database, results_owner, results_retention_days, results_server_name: 'demo' });
      for (const [owner, days] of [
        ['a', 365],
        ['b', 365],
        ['c', 7],
      ] as const) {
        const server = await start(owner, days);
        await store(server.url, { reference: owner });
        await server.drain(AbortSignal.abort());
      }
      await age(results_database, 30);
      await swept(await start('c', 60));
      await swept(await start('a', 7));
      assert.deepEqual(await references(results_database), ['b', 'c']);
      await results(results_database, 'expire', '--reference=b', '--days=3650');
      await swept(await start('b', 7));
      assert.deepEqual(await references(results_database), ['b', 'c']);
    });

    await t.test('a server whose retention is raised keeps its earlier results', async (t) => {
      const first = await startStoring(t, { results_database: await newDatabase(t), results_retention_days: 7 });
      await store(first.url);
      await first.drain(AbortSignal.abort());
      await age(first.database, 30);
      assert.equal(
        await swept(await startStoring(t, { results_database: first.database, results_retention_days: 60 })),
        1,
      );
    });

    await t.test(
      'a server of format 1 goes on storing and opening beside a new one, and deletes none of its results',
      async (t) => {
        const [database, main] = [await newDatabase(t), join(checkOut(t, FORMAT_1_COMMIT), 'cli/main.ts')];
        const flags = ['--results-database', database, '--results-server-name=demo', '--results-retention-days=7'];
        const old = await spawnServe(t, flags, { main });
        const before = await store(urlOf(old), { reference: 'Ticket-7 ' });
        const current = await startStoring(t, {
          results_database: database,
          results_server_name: 'demo',
          results_retention_days: 365,
        });
        const own = await store(current.url, { reference: 'new', subscriber: 'C-4711', error: { code: 'silent' } });
        await withStore(database, async () => {});
        const beside = await store(urlOf(old), { reference: 'TICKET-7' });
        for (const url of [urlOf(old), current.url])
          for (const { id } of [before, own, beside])
            assert.equal((await fetch(`${url}/results/${id}.json`)).status, 200);
        const shownByOld = await (await fetch(`${urlOf(old)}/results/${own.id}.json`)).text();
        assert.deepEqual([JSON.parse(shownByOld).warnings, /C-4711/.test(shownByOld)], [['failed'], false]);
        assert.equal((await exported(database, '--reference=ticket-7', '--address=127.0.0.1')).length, 2);
        assert.deepEqual(
          old.logs.filter(({ level }) => level > 30),
          [],
        );

        await age(database, 30);
        const again = await spawnServe(t, flags, { main });
        await waitFor('its sweep', () =>
          scrapeMetric({ host: again.host, port: again.ports.admin! }, 'speedfleet_results_stored'),
        );
        assert.equal(await countRows(database), 3);
        // Its command still erases, with all that format 2 added.
        assert.equal(
          (await runCli(['results', 'delete', '--id', own.id, '--database', database], { main })).stdout,
          'Deleted 1 result.\n',
        );
        assert.equal(await countRows(database, 'speedfleet_details'), 0);
      },
    );

    await t.test(
      'erasure takes addresses and links as they are pasted, and says when it is wider than one person',
      async (t) => {
        const addresses = [
          '192.0.2.0/24',
          '192.0.3.0/24',
          '198.51.100.7',
          '198.51.100.8',
          '2001:db8:7::/48',
          '2001:db8:7:1::5',
          '2001:db8:8::/48',
          null,
          null,
        ];
        const database = await databaseWith(
          await newDatabase(t),
          addresses.map((address, id) => resultAt(id, Date.now(), { address })),
        );
        const erase = (flag: string) => results(database, 'delete', flag);
        assert.match(
          await erase('--address=192.0.2.7'),
          /^Deleted 1 result\.\nThis match is wider than one person: only the network of 192.0.2.7/,
        );
        assert.equal(await erase('--address=::ffff:198.51.100.7'), 'Deleted 1 result.\n');
        assert.match(
          await erase('--address=2001:DB8:7::/48'),
          /^Deleted 2 results\.\nThis match is wider .* is a network/,
        );
        assert.equal(
          await erase(`--id=https://speed.example/fast/results/${idOf(7)}.png?lang=de`),
          'Deleted 1 result.\n',
        );
        assert.deepEqual((await exported(database)).map(({ id }) => Number(id)).sort(), [1, 3, 6, 8]);

        for (const [flag, code, cause] of [
          ['--address=192.0.2.7', 1, /no result matches/],
          ['--address=192.0.2', 2, /an address such as/],
          ['--id=TICKET-7', 2, /a result's link/],
          ['--reference= ', 2, /some text/],
          ['--until=30d', 0, /^$/],
        ] as const) {
          const outcome = await runCli(['results', 'delete', flag, '--database', database]);
          assert.equal(outcome.code, code, flag);
          assert.match(outcome.stderr, cause);
        }
        assert.equal(await countRows(database), 4);
      },
    );
  }));
