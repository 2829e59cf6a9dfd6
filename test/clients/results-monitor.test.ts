/** What a monitor sends: results that come late or twice, and outages. */
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { test } from 'node:test';
import { SpeedTestError } from '../../client/measure/errors.ts';
import { measure } from '../../client/node/measure.ts';
import { isFinalRefusal, retryAfterSecondsOf, share, shareOutage } from '../../client/node/share.ts';
import { Store } from '../../results/store.ts';
import { AGE_SECONDS, MAX_OUTAGE_SECONDS } from '../../wire/results.ts';
import { onBothDatabases, withStore } from '../support/databases.ts';
import { listenHttp } from '../support/http.ts';
import { countRows, DAY_MS, execute, loadSample } from '../support/many-results.ts';
import { BEFORE_OUTAGES_COMMIT, checkOut } from '../support/old-release.ts';
import { spawnCli, spawnServe } from '../support/process.ts';
import { exported, results, startStoring, urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { post, store } from '../support/submit.ts';
import { freePort } from '../support/tcp.ts';
import { waitFor } from '../support/wait.ts';

const FAILED = new SpeedTestError('unreachable', 'the line is down');
const ALL = { order: 'asc', limit: 1000 } as const;
const LOSS = { method: 'udp', idle: { sent: 200, lostUp: 20, lostDown: 9 } };

const outagesIn = (database: string) => withStore(database, (store) => store.pageOfOutages([{}], ALL));
const refusalOf = (sharing: Promise<unknown>): Promise<Error> =>
  sharing.then(
    () => assert.fail('it was stored'),
    (error: Error) => error,
  );

test('a monitor', (t) =>
  onBothDatabases(t, async (t, newDatabase) => {
    await t.test('what is sent again, also to two replicas at once, is stored once and not changed', async (t) => {
      const settings = { results_database: await newDatabase(t) };
      const urls = [(await startStoring(t, settings)).url, (await startStoring(t, settings)).url];
      const [key, twice] = [randomUUID(), [...urls, ...urls]];
      const tests = await Promise.all(twice.map((url) => share(FAILED, { url, key, client: 'monitor' })));
      const outages = await Promise.all(twice.map((url) => shareOutage({ seconds: 3 }, { url, key })));
      const [{ id }, url] = [tests[0]!, urls[0]!];
      assert.equal(new Set([...tests, ...outages].map(({ id }) => id)).size, 2);
      assert.equal((await store(url, { key })).id, id);
      await shareOutage({ seconds: 99 }, { url, key });
      assert.partialDeepStrictEqual(await exported(settings.results_database), [
        { id, source: 'monitor', downloadBitsPerSecond: null, failure: { reason: 'unreachable' } },
      ]);
      assert.deepEqual(
        (await outagesIn(settings.results_database)).map(({ seconds }) => seconds),
        [3],
      );
      assert.equal(await countRows(settings.results_database), 1);
      assert.notEqual((await store(url, { key: id, id })).id, id);
      assert.equal((await fetch(`${url}/results/${outages[0]!.id}.json`)).status, 404);
    });

    await t.test('what comes late gets the time at which it happened, and expires from then', async (t) => {
      const { url, database } = await startStoring(t, {
        results_database: await newDatabase(t),
        results_retention_days: 7,
      });
      const fresh = await share(FAILED, { url, ageSeconds: 1 });
      const late = await share(FAILED, { url, ageSeconds: 7200 });
      await shareOutage({ seconds: 600.5 }, { url, ageSeconds: 3600, subscriber: ' C-4711 ' });
      const [first, second] = await withStore(database, (store) => store.page([{}], ALL));
      const [outage] = await outagesIn(database);
      const minutesBetween = (from = '', to = '') => Math.floor((Date.parse(to) - Date.parse(from)) / 60_000);
      assert.deepEqual([first!.id, second!.id, second!.receivedAt], [late.id, fresh.id, undefined]);
      assert.equal(minutesBetween(first!.storedAt, first!.receivedAt), 120);
      assert.equal(minutesBetween(outage!.startedAt, outage!.receivedAt), 70);
      assert.equal(minutesBetween(first!.storedAt, first!.expiresAt), 7 * 1440);
      assert.equal(minutesBetween(outage!.startedAt, outage!.expiresAt), 7 * 1440);
      assert.partialDeepStrictEqual(outage, {
        seconds: 600.5,
        subscriber: 'C-4711',
        address: '127.0.0.0/24',
        server: 'oslo',
      });
    });

    await t.test('an outage is partial only if its monitor says so', async (t) => {
      const { url, database } = await startStoring(t, { results_database: await newDatabase(t) });
      for (const [at, partial] of [true, false, undefined].entries())
        await shareOutage({ seconds: 3, partial }, { url, ageSeconds: 3600 * (3 - at) });
      const refusal = await refusalOf(shareOutage({ seconds: 3, partial: 'no' as never }, { url }));
      assert.deepEqual([/partial/.test(refusal.message), isFinalRefusal(refusal)], [true, true]);
      assert.deepEqual(
        (await exported(database, '--outages')).map(({ partial }) => partial),
        [true, undefined, undefined],
      );
    });

    await t.test('erasure, a changed retention and expiry cover outages', async (t) => {
      const settings = { results_database: await newDatabase(t), results_owner: 'a' };
      const { url, database } = await startStoring(t, { ...settings, results_address: 'none' });
      await store(url, { subscriber: 'ann' });
      for (const [subscriber, days] of [
        ['Ann', 0],
        ['Ann', 1],
        ['Bo', 0],
        ['Bo', 10],
        ['Cy', 3],
      ] as const)
        await shareOutage({ seconds: 5 }, { url, subscriber, ageSeconds: days * 86_400 });
      assert.equal(await results(database, 'delete', '--subscriber=ANN'), 'Deleted 1 result and 2 outages.\n');
      assert.match(await results(database, 'expire', '--subscriber=cy', '--days=2'), /^Gave 1 outage a retention of 2/);
      const later = await startStoring(t, { ...settings, results_retention_days: 2 });
      await waitFor('the sweep', () => later.logs.some(({ msg }) => /had expired/.test(msg)));
      const left = await outagesIn(database);
      assert.deepEqual(
        left.map(({ subscriber, address, startedAt, expiresAt }) => [
          subscriber,
          address,
          Date.parse(expiresAt) - Date.parse(startedAt),
        ]),
        [['Bo', null, 2 * DAY_MS]],
      );
    });

    await t.test(
      "outages have their own bounds, take no test's room, and a repeat is answered beyond them",
      async (t) => {
        const { url } = await startStoring(t, {
          results_database: await newDatabase(t),
          results_max_count: 14,
          trusted_proxies: ['127.0.0.1'],
        });
        const key = randomUUID();
        const first = await shareOutage({ seconds: 1 }, { url, key });
        for (let count = 1; count < 5; count++) await shareOutage({ seconds: 1 }, { url });
        const refusal = await refusalOf(shareOutage({ seconds: 1 }, { url }));
        assert.match(refusal.message, /too many outages/);
        assert.deepEqual([isFinalRefusal(refusal), retryAfterSecondsOf(refusal)! > 0], [false, true]);
        const statuses: number[] = [];
        for (const host of [1, 2, 3]) {
          const asking = { method: 'POST', body: '{"seconds":1}', headers: { 'x-forwarded-for': `192.0.2.${host}` } };
          statuses.push((await fetch(`${url}/api/outages`, asking)).status);
        }
        assert.deepEqual(statuses, [201, 201, 507]);
        const full = await refusalOf(shareOutage({ seconds: 1 }, { url }));
        assert.deepEqual([/as many outages/.test(full.message), isFinalRefusal(full)], [true, false]);
        assert.deepEqual(await shareOutage({ seconds: 1 }, { url, key }), first);
        await store(url);
      },
    );

    await t.test('storing waits for no index of a database of format 1', async (t) => {
      const database = await newDatabase(t);
      await loadSample(database, 1);
      const store = await Store.at(database);
      await store.migrate('storing').finally(() => store.close());
      assert.deepEqual(await execute(database, 'select step from speedfleet_migrations'), [{ step: 2 }]);
      assert.equal(await countRows(database, 'speedfleet_results where loss is null and received_at_ms is null'), 2);
      assert.equal(await countRows(database, 'speedfleet_outages'), 0);
      assert.deepEqual(await outagesIn(database), []);
    });

    await t.test('the release before goes on beside it, and takes no outage for a test', async (t) => {
      const [database, main] = [await newDatabase(t), join(checkOut(t, BEFORE_OUTAGES_COMMIT), 'cli/main.ts')];
      const old = await spawnServe(t, ['--results-database', database], { main });
      await store(urlOf(old));
      const oldDesk = spawnCli(
        t,
        ['desk', '--database', database, '--local-ip-address=127.0.0.1', '--port=0', '--admin-port=0'],
        { main },
      );
      const { http } = (await oldDesk.waitForLog('listening')).ports as { http: number };
      const { url } = await startStoring(t, { results_database: database });
      const { id } = await store(url, { loss: LOSS, source: 'monitor', ageSeconds: 100 });
      await shareOutage({ seconds: 3 }, { url });
      await outagesIn(database);

      await share(FAILED, { url: urlOf(old), key: randomUUID(), ageSeconds: 1, client: 'monitor' });
      for (const sharing of [
        () => shareOutage({ seconds: 3 }, { url: urlOf(old) }),
        () => share(FAILED, { url: urlOf(old), ageSeconds: 3600 }),
      ]) {
        const refusal = await refusalOf(sharing());
        assert.deepEqual([/earlier release/.test(refusal.message), isFinalRefusal(refusal)], [true, true]);
      }
      for (const site of [urlOf(old), `http://127.0.0.1:${http}`])
        assert.equal((await fetch(`${site}/results/${id}`)).status, 200);
      const report = await (await fetch(`http://127.0.0.1:${http}/api/report?by=network`)).json();
      assert.partialDeepStrictEqual(report, { rows: [{ count: 3, failed: 1 }] });
      assert.deepEqual(
        [...old.logs, ...oldDesk.logs].filter(({ level }) => level > 30),
        [],
      );
    });
  }));

test("a flapping line's backlog gets through at once", async (t) => {
  const { url, database } = await startStoring(t);
  for (let count = 0; count < 150; count++) await shareOutage({ seconds: 3 }, { url, ageSeconds: 60 * count });
  assert.equal(await countRows(database, 'speedfleet_outages'), 150);
});

test("a late result is not confirmed by a newer test's payload, and leaves it to that test", async (t) => {
  const { url, database } = await startStoring(t);
  await measure({ url, durationSeconds: 0.3 });
  await share(FAILED, { url, ageSeconds: 3600 });
  await share(FAILED, { url, ageSeconds: 0 });
  assert.deepEqual(
    (await exported(database)).map(({ confirmed }) => confirmed),
    [false, undefined],
  );
});

test('a refusal is final only if the server itself will never take it', async (t) => {
  const { url, database } = await startStoring(t);
  const proxy = await listenHttp(t, (_, response) => response.writeHead(404).end());
  const broken = await startStoring(t, { results_database: join(database, 'none', 'results.db') });
  const cases: [{ seconds?: number; url?: string; key?: string; ageSeconds?: number }, RegExp, boolean][] = [
    [{ seconds: 0 }, /seconds/, true],
    [{ seconds: MAX_OUTAGE_SECONDS + 1 }, /seconds/, true],
    [{ ageSeconds: AGE_SECONDS.max + 1 }, /ageSeconds/, true],
    [{ key: 'short' }, /key: it must be 16 to 128/, true],
    [{ url: urlOf(await startTestServer(t)) }, /stores no outages/, true],
    [{ url: broken.url }, /database cannot be used/, false],
    [{ url: proxy.url }, /no Speedfleet server/, false],
    [{ url: `http://127.0.0.1:${await freePort()}` }, /refused/, false],
  ];
  for (const [{ seconds = 3, ...options }, cause, isFinal] of cases) {
    const refusal = await refusalOf(shareOutage({ seconds }, { url, ...options }));
    assert.match(refusal.message, cause);
    assert.equal(isFinalRefusal(refusal), isFinal, refusal.message);
  }
  assert.equal((await post(url, { ageSeconds: -1 })).status, 400);
});
