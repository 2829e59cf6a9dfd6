import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { describe, test, type TestContext } from 'node:test';
import { Catalog } from '../../directory/catalog.ts';
import { resume } from '../../directory/recheck.ts';
import { Store } from '../../directory/store.ts';
import { spawnDirectory } from '../support/directory.ts';
import { captureLog } from '../support/log.ts';
import { runCli } from '../support/process.ts';
import { startTestServer } from '../support/server.ts';
import { tempDir } from '../support/temp.ts';
import { call, listingOf } from './calls.ts';

function formatOne(t: TestContext, change = '', sample = 'format-1.sql'): string {
  const path = join(tempDir(t), 'directory.db');
  const db = new DatabaseSync(path);
  db.exec(readFileSync(join(import.meta.dirname, 'fixtures', sample), 'utf8') + change);
  db.close();
  return path;
}

test('format 1 opens, and its list is cached until an entry expires', async (t) => {
  const { store, entries } = await Store.open(formatOne(t));
  t.after(() => store.close());
  const catalog = new Catalog(
    store,
    entries.map((entry) => resume(entry, 1000)),
    (await captureLog()).log,
  );
  const expiresAt = '3000-01-01T00:00:00.000Z';
  assert.deepEqual(catalog.listed(), [
    {
      id: 'listed',
      name: 'Zürich',
      host: '127.0.0.1',
      ports: { mmg: 49986 },
      location: { country: 'CH' },
      byteOrder: 'big',
      expiresAt,
    },
  ]);
  assert.equal(catalog.listed(), catalog.listed());
  t.mock.timers.enable({ apis: ['Date'], now: Date.parse(expiresAt) });
  assert.deepEqual(catalog.listed(), []);
});

test('format 1 opens with the URLs of its entries', async (t) => {
  const { store, entries } = await Store.open(formatOne(t, '', 'format-1-url.sql'));
  t.after(() => store.close());
  assert.deepEqual(
    entries.map(({ listing }) => listing),
    [{ name: 'Named', host: 'speed.example.net', ports: { http: 443 }, tls: true, url: 'https://speed.example.net/' }],
  );
});

describe('the data file', { concurrency: 4 }, () => {
  test('keeps an acknowledged registration, and its owner, through kill -9', async (t) => {
    const first = await spawnDirectory(t);
    const { body } = await call(first, 'PUT', 'a', listingOf(await startTestServer(t)));
    first.child.kill('SIGKILL');
    await first.exit;
    const second = await spawnDirectory(t, [], { data: first.data });
    assert.deepEqual(
      (await second.list()).map((entry) => ({ ...entry, ttlSeconds: 3600 })),
      [body],
    );
    assert.equal((await call(second, 'DELETE', 'a')).status, 204);
  });

  const unusable: [string, RegExp, string, ((bytes: Buffer) => Buffer)?][] = [
    ['newer', /format 2, newer/, 'PRAGMA user_version = 2'],
    ['foreign', /another program/, 'PRAGMA application_id = 0; PRAGMA journal_mode = WAL'],
    ['text', /not a database/, '', () => Buffer.from('notes\n')],
    ['cut short', /damaged/, '', (bytes) => bytes.subarray(0, 5000)],
    ['overwritten', /damaged/, '', (bytes) => bytes.fill(0xff, 4096, 4200)],
    ['garbled in one entry', /damaged/, "UPDATE entries SET listing = '{}'"],
  ];
  for (const [kind, message, change, damage] of unusable) {
    test(`is refused and left as it was when it is ${kind}`, async (t) => {
      const path = formatOne(t, change);
      if (damage) writeFileSync(path, damage(readFileSync(path)));
      const before = readFileSync(path);
      const { code, stderr } = await runCli([
        'directory',
        '--data',
        path,
        '--open-registration',
        '--address',
        '127.0.0.1',
        '--port',
        '0',
        '--admin-port',
        'off',
      ]);
      assert.deepEqual([code, stderr.trim().split('\n').length], [1, 1]);
      assert.match(stderr, message);
      assert.deepEqual(readFileSync(path), before);
    });
  }
});
