import assert from 'node:assert/strict';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { test, type TestContext } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import type { Caller } from '../../directory/access.ts';
import { Catalog } from '../../directory/catalog.ts';
import { LOCK_WAIT_MS } from '../../directory/limits.ts';
import type { Refusal } from '../../directory/refusal.ts';
import { Registrar } from '../../directory/registrar.ts';
import { Store } from '../../directory/store.ts';
import { captureLog } from '../support/log.ts';
import { tempDir } from '../support/temp.ts';

const callerOf = (owner: string): Caller => ({ kind: 'token', owner, address: '127.0.0.1' });
const outcomes = (calls: Promise<{ result: string } | void>[]) =>
  Promise.all(
    calls.map((call) =>
      call.then(
        (done) => done?.result ?? 'withdrawn',
        (error: Refusal) => error.code,
      ),
    ),
  );

/** The real rules on a real file, which `other` can lock as a backup would. Time moves only when the test says. */
async function open(t: TestContext, maxEntries = 10) {
  t.mock.timers.enable({ apis: ['Date'], now: 0 });
  const path = join(tempDir(t), 'directory.db');
  const { store } = await Store.open(path);
  const other = new DatabaseSync(path);
  t.after(() => [store, other].forEach((each) => each.close()));
  const { log } = await captureLog();
  const catalog = new Catalog(store, [], log);
  const registrar = new Registrar({ catalog, maxEntries, log, check: async () => ({ result: 'ok', findings: {} }) });
  return {
    catalog,
    other,
    put: (owner: string, id: string, mmg: number, ttlSeconds = 60) =>
      registrar.register(callerOf(owner), id, { name: id, ports: { mmg }, ttlSeconds }),
    withdraw: (owner: string, id: string) => registrar.withdraw(callerOf(owner), id),
    listed: () => catalog.listed().map(({ id }) => id),
    onDisk: () =>
      other
        .prepare('SELECT id FROM entries ORDER BY id')
        .all()
        .map(({ id }) => id),
  };
}

test('a new file has format 1 and a rollback journal', async (t) => {
  const { other } = await open(t);
  const values = ['user_version', 'application_id', 'journal_mode'].map(
    (name) => other.prepare(`PRAGMA ${name}`).get()?.[name],
  );
  assert.deepEqual(values, [1, 0x5370466c, 'delete']);
});

for (const [holder, lock] of Object.entries({ writer: 'BEGIN IMMEDIATE', reader: 'BEGIN; SELECT * FROM entries' })) {
  test(`calls that wait for a ${holder} are judged one by one, and not listed before they are durable`, async (t) => {
    const { other, put, listed, onDisk } = await open(t, 2);
    other.exec(lock);
    const calls = outcomes([put('ann', 'a', 1), put('bob', 'a', 2), put('bob', 'b', 3), put('bob', 'c', 4)]);
    await setImmediate();
    assert.deepEqual(listed(), []);
    other.exec('COMMIT');
    assert.deepEqual(await calls, ['created', 'forbidden', 'created', 'full']);
    assert.deepEqual(
      [listed(), onDisk()],
      [
        ['a', 'b'],
        ['a', 'b'],
      ],
    );
  });

  test(`a ${holder} that stays too long fails every waiting call at once, and nothing changes`, async (t) => {
    const { other, put, withdraw, listed, onDisk } = await open(t);
    await put('ann', 'a', 1);
    other.exec(lock);
    const calls = outcomes([put('ann', 'b', 2), put('ann', 'c', 3), withdraw('ann', 'a')]);
    await setImmediate();
    t.mock.timers.tick(LOCK_WAIT_MS);
    assert.deepEqual(await calls, ['storage', 'storage', 'storage']);
    other.exec('COMMIT');
    assert.deepEqual([listed(), onDisk()], [['a'], ['a']]);
    assert.equal((await put('ann', 'b', 2)).result, 'created');
  });
}

test('of the calls that wait for one entry, the last wins', async (t) => {
  const { other, put, withdraw, listed, onDisk } = await open(t);
  await put('ann', 'a', 1);
  other.exec('BEGIN IMMEDIATE');
  const first = [withdraw('ann', 'a'), put('ann', 'a', 2), put('ann', 'b', 3)];
  await setImmediate();
  const calls = outcomes([...first, withdraw('ann', 'b')]);
  other.exec('COMMIT');
  assert.deepEqual(await calls, ['withdrawn', 'created', 'created', 'withdrawn']);
  assert.deepEqual([listed(), onDisk()], [['a'], ['a']]);
});

test('of the entries that expire during a write, the next removes all but the one that was renewed', async (t) => {
  const { catalog, other, put, onDisk } = await open(t);
  await Promise.all([put('ann', 'a', 1), put('ann', 'b', 2)]);
  t.mock.timers.tick(59_999);
  other.exec('BEGIN IMMEDIATE');
  const renewal = put('ann', 'a', 1);
  await setImmediate();
  t.mock.timers.tick(1);
  assert.deepEqual(catalog.all(), []);
  other.exec('COMMIT');
  await renewal;
  await put('ann', 'c', 3);
  assert.deepEqual(onDisk(), ['a', 'c']);
});
