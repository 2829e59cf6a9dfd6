import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { test, type TestContext } from 'node:test';
import { parse } from 'csv-parse/sync';
import { onBothDatabases } from '../support/databases.ts';
import { FIXTURES } from '../support/many-results.ts';
import { runCli } from '../support/process.ts';
import { exported, newFile, results, startStoring } from '../support/results.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

const CSV = readFileSync(`${FIXTURES}/librespeed.csv`, 'utf8');
const fileWith = (t: TestContext, content: string) => join(tempDir(t, { file: content }), 'file');
const importing = (database: string, ...args: string[]) =>
  runCli(['results', 'import', '--from=librespeed', '--database', database, ...args]);

const EXPECTED = [
  {
    importedId: '1',
    server: 'LibreSpeed',
    reference: 'TICKET-7',
    address: '198.51.100.0/24',
    downloadBitsPerSecond: 94_120_000,
    jitterMs: 0.31,
    browser: 'Firefox',
    system: 'Windows',
  },
  {
    importedId: '2',
    reference: 'Größe',
    address: '2001:db8:7::/48',
    downloadBitsPerSecond: 1_941_250_000,
    failure: { direction: 'upload' },
    system: 'iOS',
  },
  { importedId: '15', address: null, uploadBitsPerSecond: 1_250_000, jitterMs: null },
];

/** With the columns that LibreSpeed makes, in its order. */
function sqliteFile(t: TestContext): string {
  const [path, rows] = [newFile(t), parse(CSV, { columns: true }) as Record<string, string>[]];
  const file = new DatabaseSync(path);
  const texts = ['ispinfo', 'extra', 'timestamp', 'ip', 'ua', 'lang', 'dl', 'ul', 'ping', 'jitter', 'log'];
  file.exec(
    `create table speedtest_users (id integer primary key autoincrement, ${texts.map((name) => `${name} text`).join()})`,
  );
  for (const row of rows)
    file
      .prepare(`insert into speedtest_users values (:id, ${texts.map((name) => `nullif(:${name}, '')`).join()})`)
      .run(row);
  file.close();
  return path;
}

test('import', (t) =>
  onBothDatabases(t, async (t, newDatabase) => {
    await t.test(
      "LibreSpeed's file comes over once, outlives the sweep, and its links open no more than they did",
      async (t) => {
        const [database, file] = [await newDatabase(t), sqliteFile(t)];
        assert.equal((await importing(database, file)).stdout, 'Imported 3 results.\n');
        assert.equal((await importing(database, file)).stdout, 'Imported 0 results. 3 were there already.\n');
        assert.match(await results(database, 'expire', '--server=LibreSpeed', '--days=365'), /Gave 3 results/);
        const server = await startStoring(t, { results_database: database });
        await waitFor('the sweep', () => server.metric('speedfleet_results_stored'));
        const stored = await exported(database);
        assert.partialDeepStrictEqual(stored, EXPECTED);
        assert.equal(stored[0]!.storedAt, '2024-07-01T20:15:00.000Z');
        assert.doesNotMatch(JSON.stringify(stored), /100\.77|Gecko/);

        assert.equal((await fetch(`${server.url}/results/?id=1`)).headers.get('content-type'), 'image/png');
        assert.partialDeepStrictEqual(await (await fetch(`${server.url}/results/json.php?id=15`)).json(), {
          download: '9.50',
          timestamp: '2024-12-13 23:59:59',
        });
        for (const path of ['?id=3', '1', '1.json'])
          assert.equal((await fetch(`${server.url}/results/${path}`)).status, 404);
        assert.equal(
          await results(database, 'delete', '--id=https://speed.example/results/?id=15'),
          'Deleted 1 result.\n',
        );
      },
    );

    await t.test("a CSV file's times need their zone, and another LibreSpeed's rows their own name", async (t) => {
      const [database, file] = [await newDatabase(t), fileWith(t, CSV)];
      assert.match((await importing(database, file)).stderr, /in line 2 names no zone: give --time-zone/);
      await importing(database, file, '--time-zone=Europe/Berlin');
      const stored = await exported(database);
      assert.partialDeepStrictEqual(stored, EXPECTED);
      assert.deepEqual(
        stored.slice(0, 2).map(({ storedAt }) => storedAt),
        ['2024-07-01T18:15:00.000Z', '2024-12-01T07:00:00.000Z'],
      );
      assert.match((await importing(database, file, '--time-zone=UTC')).stderr, /give another --server/);
      assert.equal(
        (await importing(database, file, '--time-zone=UTC', '--server=oslo')).stdout,
        'Imported 3 results.\n',
      );
      const { url } = await startStoring(t, { results_database: database });
      assert.partialDeepStrictEqual(await (await fetch(`${url}/results/json.php?id=1`)).json(), {
        timestamp: '2024-07-01 20:15:00',
      });
    });
  }));

test("an old link opens no other site's import", async (t) => {
  const results_database = newFile(t);
  await importing(results_database, sqliteFile(t), '--server=bergen');
  assert.equal((await fetch(`${(await startStoring(t, { results_database })).url}/results/?id=1`)).status, 404);
});

test('disguised ids open with the salt', async (t) => {
  const [database, salt] = [newFile(t), fileWith(t, '<?php\n\n$OBFUSCATION_SALT=0xd1a2b3c4;\n')];
  await importing(database, sqliteFile(t), '--salt-file', salt);
  // Rows 1, 2 and 15 become 2, 3 and 16, whose bits move to 16, to 16 and 17, and to 21.
  const ids = [0x10000, 0x30000, 0x200000].map((moved) => ((moved ^ 0xd1a2b3c4) >>> 0).toString(36));
  assert.deepEqual(
    (await exported(database)).map(({ importedId }) => importedId),
    ids,
  );
  const { url } = await startStoring(t, { results_database: database });
  assert.equal((await fetch(`${url}/results/json.php?id=${ids[0]}`)).status, 200);
});

test("a spreadsheet's CSV is read, a row that cannot be is named, and a wrong file makes no database", async (t) => {
  const [database, untouched] = [newFile(t), newFile(t)];
  const rows = [
    '\uFEFFID;Timestamp;dl;ul;ping',
    '1;2024-07-01 20:15:00+02;94,12;NULL;3',
    '2;01/02/2024 10:00;1;1;1',
    '3;2024-07-01T20:15Z;1.234,5;1;1',
    '4;2024-07-01T20:15Z;;;',
    ';;;;',
    '  ',
    '5;2024-07-01T20:15Z;1;1;1;1',
  ];
  const { code, stdout, stderr } = await importing(database, fileWith(t, rows.join('\r\n')), '--time-zone=UTC');
  assert.deepEqual([code, stdout], [1, 'Imported 1 result. 1 had no figure at all, and were left out.\n']);
  assert.match(
    stderr,
    /line 3: its timestamp "01\/02\/2024 10:00"[^]*line 4: dl[^]*line 8: it has more or fewer cells[^]*3 rows could not be read/,
  );
  assert.partialDeepStrictEqual(await exported(database), [
    { storedAt: '2024-07-01T18:15:00.000Z', downloadBitsPerSecond: 94_120_000, uploadBitsPerSecond: null },
  ]);

  for (const [file, cause] of [
    [fileWith(t, 'a,b\n1,2\n'), /lacks id, timestamp/],
    [fileWith(t, ''), /is empty/],
    [database, /no such table/],
    [untouched, /no such file/],
  ] as const)
    assert.match((await importing(untouched, file)).stderr, cause);
  assert.ok(!existsSync(untouched));
});
