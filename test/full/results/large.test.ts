/** A database of two million results of format 1, from its migration to its expiry. */
import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { MAX_LOG_BYTES } from '../../../results/limits.ts';
import { isPostgres } from '../../../results/location.ts';
import { orNothing } from '../../../runtime/errors.ts';
import { onBothDatabases } from '../../support/databases.ts';
import { countRows, DAY_MS, execute, fillWithResults } from '../../support/many-results.ts';
import { checkOut, FORMAT_1_COMMIT } from '../../support/old-release.ts';
import { childrenOf, spawnCli, spawnServe } from '../../support/process.ts';
import { exported, urlOf } from '../../support/results.ts';
import { post } from '../../support/submit.ts';
import { waitFor } from '../../support/wait.ts';

const [COUNT, DAYS] = [2_000_000, 80];
const OLD_LINK = '/results/0123456789abcdef01234567.json';
const LONG_MS = 20 * 60_000;

type Server = Awaited<ReturnType<typeof spawnServe>>;

/** A customer each half second, who tests, stores and opens an old link, until `stop`. */
function visit(server: Server, network: number) {
  const seen = { ids: [] as string[], faults: [] as string[], slowestMs: 0 };
  let isStopped = false;
  const visiting = (async () => {
    for (let count = 0; !isStopped; count++, await setTimeout(500)) {
      const [url, startMs] = [urlOf(server), performance.now()];
      const headers = { 'x-forwarded-for': `172.${network}.${count >> 8}.${count & 255}` };
      const answers = await Promise.all([
        post(url, {}, headers),
        fetch(url + OLD_LINK, { headers }),
        fetch(`${url}/api/download?bytes=1000`),
      ]);
      seen.slowestMs = Math.max(seen.slowestMs, performance.now() - startMs);
      for (const answer of answers) {
        const text = await answer.text();
        if (answer.status === 201) seen.ids.push(JSON.parse(text).id);
        else if (!answer.ok) seen.faults.push(`${answer.url}: ${text}`);
      }
    }
  })();
  return { stop: () => ((isStopped = true), visiting.then(() => seen)) };
}

test('two million results', (t) =>
  onBothDatabases(t, async (t, newDatabase) => {
    const database = await newDatabase(t);
    await fillWithResults(database, { format: 1, count: COUNT, days: DAYS });
    const flags = ['--results-database', database, '--trusted-proxies=127.0.0.1', '--results-max-count=3000000'];
    const warningsOf = ({ logs }: Server) => logs.filter(({ level }) => level > 30);
    const secondsSince = (startMs: number) => ((performance.now() - startMs) / 1000).toFixed(0);
    let logBytes = 0;
    const watch = setInterval(
      () => (logBytes = Math.max(logBytes, orNothing(() => statSync(`${database}-wal`).size) ?? 0)),
      50,
    );
    t.after(() => clearInterval(watch));
    const checkLog = () => {
      if (isPostgres(database)) return;
      t.diagnostic(`the log peaked at ${(logBytes / 2 ** 20).toFixed(0)} MiB`);
      assert.ok(logBytes < 2 * MAX_LOG_BYTES && statSync(`${database}-wal`).size < 16 * 2 ** 20);
      logBytes = 0;
    };

    await t.test(
      'migrate with none lost, though killed twice, beside a server of format 1',
      { timeout: LONG_MS },
      async (t) => {
        const sums = `select count(*) as count, sum(download_bps % 1000003) as rates, sum(length(reference)) as text from speedfleet_results where server like 'site-%'`;
        const before = await execute(database, sums);
        const old = await spawnServe(t, flags, { main: join(checkOut(t, FORMAT_1_COMMIT), 'cli/main.ts') });
        const [besideOld, startMs] = [visit(old, 16), performance.now()];
        const stages = {
          indexes: 'speedfleet_migrations where step = 4',
          keys: `(select 1 from speedfleet_results where reference_key >= '' limit 1) as keyed`,
        };
        for (const [stage, reached] of Object.entries(stages)) {
          const killed = await spawnServe(t, flags);
          await waitFor(`the ${stage}`, () => countRows(database, reached), LONG_MS, 100);
          // The process that holds the database, which would otherwise end between two statements.
          for (const pid of childrenOf(killed.child.pid!)) process.kill(pid, 'SIGKILL');
          killed.child.kill('SIGKILL');
          await killed.exit;
        }
        const server = await spawnServe(t, flags);
        const besideNew = visit(server, 17);
        await waitFor(
          'the migration',
          () => server.logs.some(({ msg }) => /can now be searched/.test(msg)),
          LONG_MS,
          500,
        );
        const seen = await Promise.all([besideOld.stop(), besideNew.stop()]);
        t.diagnostic(
          `${secondsSince(startMs)} s; the slowest visit took ${seen.map(({ slowestMs }) => slowestMs.toFixed(0)).join(' ms (old) and ')} ms`,
        );

        assert.deepEqual([seen.flatMap(({ faults }) => faults), warningsOf(old), warningsOf(server)], [[], [], []]);
        assert.deepEqual(await execute(database, sums), before);
        const ids = seen.flatMap((each) => each.ids);
        assert.equal(await countRows(database, `speedfleet_results where id in ('${ids.join("','")}')`), ids.length);
        assert.equal((await exported(database, '--reference=ticket-12345')).length, 3);
        assert.equal((await exported(database, '--address=10.3.4.5')).length, COUNT / 20_000);
      },
    );

    await t.test('200,000 are deleted beside a server, and leave no large log', { timeout: LONG_MS }, async (t) => {
      const server = await spawnServe(t, flags);
      const [visits, startMs] = [visit(server, 18), performance.now()];
      const { stdout, stderr } = await spawnCli(t, [
        'results',
        'delete',
        '--address=10.0.0.0/13',
        '--database',
        database,
      ]).exit;
      assert.match(stdout, /^Deleted 204800 results/, stderr);
      t.diagnostic(`${secondsSince(startMs)} s`);
      checkLog();
      assert.deepEqual([(await visits.stop()).faults, warningsOf(server)], [[], []]);
    });

    await t.test('1.75 million expire, with no outage and no false word of one', { timeout: LONG_MS }, async (t) => {
      await execute(
        database,
        `delete from speedfleet_retention where server like 'site-%'; insert into speedfleet_retention values ('site-0', 2), ('site-1', 2), ('site-2', 2), ('site-3', 2)`,
      );
      const server = await spawnServe(t, flags);
      const [visits, startMs] = [visit(server, 19), performance.now()];
      const { count } = await waitFor(
        'the expiry',
        () => server.logs.find(({ msg }) => /had expired/.test(msg)),
        LONG_MS,
        500,
      );
      t.diagnostic(`${count} in ${secondsSince(startMs)} s`);
      assert.ok(Number(count) >= 1_750_000);
      assert.deepEqual([(await visits.stop()).faults, warningsOf(server)], [[], []]);
      checkLog();
      assert.equal(
        await countRows(
          database,
          `speedfleet_results where server like 'site-%' and stored_at_ms < ${Date.now() - 2.1 * DAY_MS}`,
        ),
        0,
      );
    });
  }));
