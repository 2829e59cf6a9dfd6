import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { test } from 'node:test';
import { databaseWith, resultAt, withStore } from '../support/databases.ts';
import { countRows, execute, fillWithResults } from '../support/many-results.ts';
import { scrapeMetric } from '../support/metrics.ts';
import { runCli, spawnServe } from '../support/process.ts';
import { exported, newFile, results, startStoring, urlOf } from '../support/results.ts';
import { post, store } from '../support/submit.ts';
import { tempDir } from '../support/temp.ts';
import { waitFor } from '../support/wait.ts';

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
  const more = Array.from({ length: 5 }, () => post(url));
  assert.equal((await Promise.race([saving, ...more, fetch(stored.url)])).status, 200);
  for (const refusal of [saving, ...more]) assert.equal((await refusal).status, 503);
  assert.equal((await fetch(stored.url)).status, 200);
  holder.close();
  await store(url);
  assert.equal(await countRows(database), 2);
});

for (const ending of ['', '-wal']) {
  test(`once results.db${ending} is removed, no link is given out that a kill would lose`, async (t) => {
    const database = newFile(t);
    const server = await spawnServe(t, ['--results-database', database]);
    await store(urlOf(server));
    rmSync(database + ending);
    const id = await waitFor(
      'a result to be stored',
      async () => ((await (await post(urlOf(server))).json()) as { id?: string }).id,
      15_000,
      200,
    );
    server.child.kill('SIGKILL');
    await server.exit;
    assert.equal((await exported(database, '--id', id)).length, 1);
    assert.match(JSON.stringify(server.logs), /removed or replaced/);
  });
}

test('erased text is in none of its files, while a server has them open', async (t) => {
  const database = newFile(t);
  await fillWithResults(database, { format: 2, count: 3000, days: 5 });
  const { url } = await startStoring(t, { results_database: database });
  for (let count = 0; count < 20; count++)
    await store(url, { reference: `other-${count}`, subscriber: count % 2 ? 'Zelda-Private' : 'Yann' });
  const holding = () =>
    readdirSync(dirname(database)).filter((name) =>
      /zelda-private/i.test(readFileSync(join(dirname(database), name), 'latin1')),
    );
  assert.notDeepEqual(holding(), []);
  assert.equal(await results(database, 'delete', '--subscriber=zelda-private'), 'Deleted 10 results.\n');
  assert.deepEqual(holding(), []);
});

test('of thousands that are erased among others, no text is left in a small file', async (t) => {
  const database = newFile(t);
  const resultOf = (id: number) =>
    resultAt(id, id, { subscriber: `${id % 4 ? 'Kept' : 'Gone'}-${(id * 7919) % 20_011}`, server: id % 4 ? 'a' : 'b' });
  await withStore(database, async (store) => {
    for (let first = 0; first < 20_000; first += 1000)
      await store.add(Array.from({ length: 1000 }, (_, at) => resultOf(first + at)));
  });
  assert.equal(await results(database, 'delete', '--server=b'), 'Deleted 5000 results.\n');
  assert.equal(readFileSync(database, 'latin1').match(/gone-\d/gi), null);
});

test('a backup that is moved into the place of a file in use is not harmed, and the old file keeps its results', async (t) => {
  const [backup, aside] = [await databaseWith(newFile(t), [resultAt(1, Date.now())]), newFile(t)];
  const { url, database } = await startStoring(t);
  for (let count = 0; count < 3; count++) await store(url);
  renameSync(database, aside);
  renameSync(backup, database);
  await waitFor('a result to be stored', async () => (await post(url)).status === 201, 15_000, 200);
  assert.deepEqual(await execute(database, 'select * from pragma_integrity_check'), [{ integrity_check: 'ok' }]);
  assert.deepEqual([await countRows(database), await countRows(aside)], [2, 3]);
});

test('an erasure fails aloud while a reader keeps the text in the log', async (t) => {
  const database = await databaseWith(newFile(t), [resultAt(1, 0, { reference: 'secret' })]);
  const reader = new DatabaseSync(database);
  t.after(() => reader.close());
  reader.exec('begin; select count(*) from speedfleet_results');
  const { code, stdout, stderr } = await runCli(['results', 'delete', '--reference=secret', '--database', database]);
  assert.deepEqual([code, stdout], [1, 'Deleted 1 result.\n']);
  assert.match(stderr, /may still be readable.*keeps reading/);
});

test('a backup ends while results are being stored, is whole, and replaces no file', async (t) => {
  const [database, copy] = [newFile(t), newFile(t)];
  await fillWithResults(database, { format: 2, count: 20_000, days: 5 });
  let isDone = false;
  const backingUp = results(database, 'backup', copy).finally(() => (isDone = true));
  await withStore(database, async (store) => {
    for (let id = 0; !isDone; id++) await store.add([resultAt(id, Date.now())]).then(() => new Promise(setImmediate));
  });
  await backingUp;
  assert.deepEqual(await execute(copy, 'select * from pragma_integrity_check'), [{ integrity_check: 'ok' }]);
  assert.ok((await countRows(copy)) > 20_000);
  assert.equal(statSync(copy).mode & 0o777, 0o600);
  assert.equal((await exported(copy, '--reference=TICKET-7')).length, 3);
  assert.match((await runCli(['results', 'backup', copy, '--database', database])).stderr, /exists already/);
});

const DISK_BYTES = 12 * 2 ** 20;

test('on a full disk the database stays down until deleting has made room', async (t) => {
  const dir = tempDir(t);
  const mounting = `mount -t tmpfs -o size=${DISK_BYTES} none "${dir}" && exec "$@"`;
  const flags = ['--results-database', join(dir, 'results.db'), '--trusted-proxies=127.0.0.1'];
  const server = await spawnServe(t, flags, {
    wrapper: ['unshare', '--map-root-user', '--mount', 'sh', '-c', mounting, 'sh'],
  });
  const within = {
    wrapper: ['nsenter', '--user', '--mount', '--preserve-credentials', '--target', String(server.child.pid)],
  };
  const isUp = () => scrapeMetric({ host: server.host, port: server.ports.admin! }, 'speedfleet_results_database_up');
  const timeline = Array.from({ length: 240 }, (_, at) => ({
    atMs: 250 * at,
    bitsPerSecond: 9_410_000_000,
    latencyMs: 123.45,
  }));
  let clients = 0;
  const postLarge = () =>
    post(
      urlOf(server),
      { download: { bitsPerSecond: 1, timeline }, upload: { bitsPerSecond: 1, timeline } },
      { 'x-forwarded-for': `10.0.${++clients >> 8}.${clients & 255}` },
    );
  const { url } = await store(urlOf(server));
  for (let count = 0; count < 50; count++) assert.equal((await postLarge()).status, 201);

  const fill = () =>
    assert.throws(
      () => writeFileSync(`/proc/${server.child.pid}/root${dir}/filler`, Buffer.alloc(DISK_BYTES), { flag: 'a' }),
      /ENOSPC/,
    );
  fill();
  let refusals = 0;
  await waitFor(
    'every store to fail',
    async () => (refusals = (await postLarge()).status === 503 ? refusals + 1 : 0) === 3,
    60_000,
    0,
  );
  const logged = server.logs.length;
  // Longer than the time between two checks.
  const untilMs = performance.now() + 11_000;
  await waitFor('a check', async () => assert.equal(await isUp(), 0) ?? performance.now() > untilMs, 30_000, 200);
  assert.deepEqual(
    server.logs.slice(logged).filter(({ msg }) => /works/.test(msg)),
    [],
  );
  assert.equal((await fetch(url)).status, 200);

  const deletion = await runCli(['results', 'delete', '--all', '--database', join(dir, 'results.db')], within);
  assert.deepEqual([deletion.code, deletion.stderr], [0, '']);
  await waitFor('the database to be up', isUp, 30_000, 200);
  assert.equal((await postLarge()).status, 201);
});
