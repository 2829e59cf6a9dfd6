import type { TestContext } from 'node:test';
import type { StoredResult } from '../../results/result.ts';
import { Store } from '../../results/store.ts';
import { startPostgres } from './postgres.ts';
import { newFile } from './results.ts';

export type NewDatabase = (t: TestContext) => Promise<string>;

/** Runs the same tests on SQLite and on PostgreSQL. */
export async function onBothDatabases(
  t: TestContext,
  tests: (t: TestContext, newDatabase: NewDatabase) => Promise<void>,
) {
  await t.test('SQLite', { timeout: Infinity }, (t) => tests(t, async (t) => newFile(t)));
  await t.test('PostgreSQL', { timeout: Infinity }, async (t) => tests(t, (await startPostgres(t)).newDatabase));
}

export async function withStore<T>(database: string, work: (store: Store) => Promise<T>): Promise<T> {
  const store = await Store.at(database, { mayCreate: true });
  try {
    await store.migrate('searching');
    return await work(store);
  } finally {
    store.close();
  }
}

export const idOf = (number: number) => number.toString(16).padStart(24, '0');

export const resultAt = (id: number, atMs: number, change: Partial<StoredResult> = {}): StoredResult => ({
  id: idOf(id),
  storedAt: new Date(atMs).toISOString(),
  server: 'oslo',
  source: 'page',
  reference: null,
  downloadBitsPerSecond: 94e6,
  uploadBitsPerSecond: 19e6,
  idleLatencyMs: 12.4,
  jitterMs: 0.31,
  downloadLatencyMs: 18,
  uploadLatencyMs: 64.2,
  warnings: [],
  address: null,
  extra: null,
  ...change,
});

export async function databaseWith(database: string, results: StoredResult[]): Promise<string> {
  await withStore(database, (store) => store.add(results));
  return database;
}
