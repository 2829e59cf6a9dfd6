import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { test } from 'node:test';
import { testAnyDatabase } from './support/any-database.ts';
import { runCli } from '../support/process.ts';
import { newFile, startStoring } from '../support/results.ts';
import { post, store } from '../support/submit.ts';

async function execute(path: string, sql: string): Promise<void> {
  const file = new DatabaseSync(path, { timeout: 3000 });
  file.exec(sql);
  file.close();
}

test('SQLite', { timeout: 180_000 }, (t) =>
  testAnyDatabase(t, { name: 'sqlite', newDatabase: async (t) => newFile(t), execute }),
);

test('a file that cannot be made holds up nothing, and is made for its owner alone once it can be', async (t) => {
  const { url, database, ports, host } = await startStoring(t, { results_database: join(newFile(t), 'later.db') });
  assert.equal((await post(url)).status, 503);
  assert.equal((await fetch(`http://${host}:${ports.admin}/readyz`)).status, 200);
  mkdirSync(dirname(database));
  await store(url);
  assert.equal(statSync(database).mode & 0o777, 0o600);
});

test("another program's database is not written to, and the command makes no file", async (t) => {
  const [foreign, missing] = [newFile(t), newFile(t)];
  await execute(foreign, 'create table entries (id)');
  const before = readFileSync(foreign);
  assert.equal((await post((await startStoring(t, { results_database: foreign })).url)).status, 503);
  assert.deepEqual(readFileSync(foreign), before);
  assert.match((await runCli(['results', 'list', '--database', missing])).stderr, /no such file/);
  assert.ok(!existsSync(missing));
});

test('while another process holds the file, tests are answered before a result is refused, and links open', async (t) => {
  const { url, database } = await startStoring(t);
  const stored = await store(url);
  const holder = new DatabaseSync(database, { timeout: 3000 });
  holder.exec('begin immediate');
  const saving = post(url);
  for (let count = 0; count < 20; count++)
    assert.equal((await Promise.race([saving, fetch(`${url}/api/ping`)])).status, 200);
  assert.equal((await saving).status, 503);
  assert.equal((await fetch(stored.url)).status, 200);
  holder.close();
  await store(url);
});
