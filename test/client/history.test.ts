import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { History, MAX_KEPT } from '../../client/page/history.ts';
import { fc } from '../support/fuzz.ts';

const FORMAT_1 = readFileSync(new URL('fixtures/history-1.json', import.meta.url), 'utf8');
const KEY = 'speedfleet.results.1 /speed/';

function holding(text: string) {
  const items = new Map([[KEY, text]]);
  const store = {
    getItem: (key) => items.get(key) ?? null,
    setItem: items.set.bind(items),
    removeItem: items.delete.bind(items),
  };
  return { items, history: new History(() => store, '/speed/') };
}

test('a list of format 1 opens whole, keeps its newest, and is cleared without a trace', () => {
  const { items, history } = holding(FORMAT_1);
  assert.deepEqual(history.list(), JSON.parse(FORMAT_1));
  for (let atMs = 1; atMs < MAX_KEPT; atMs++) history.add({ atMs, outcome: 'failed' });
  assert.deepEqual([history.list().length, history.list().at(-1)], [MAX_KEPT, JSON.parse(FORMAT_1)[0]]);
  history.clear();
  history.setId(1, 'a'.repeat(24));
  assert.equal(items.size, 0);
});

test('whatever else is stored costs no good result, and is never shown', () => {
  const [good] = JSON.parse(FORMAT_1);
  const spoilt = fc.tuple(fc.constantFrom(...Object.keys(good)), fc.constantFrom(null, 'x', [], '../' + good.id));
  fc.assert(
    fc.property(fc.jsonValue(), spoilt, (junk, [key, value]) => {
      assert.deepEqual(holding(JSON.stringify([junk, { ...good, [key]: value }, good])).history.list(), [good]);
      assert.deepEqual(holding(`${JSON.stringify(junk)}}`).history.list(), []);
    }),
  );
});

test('a browser that forbids storage keeps nothing, and nothing fails', () => {
  const history = new History(() => assert.fail('forbidden'), '/');
  history.add({ atMs: 1, outcome: 'failed' });
  history.clear();
  assert.deepEqual(history.list(), []);
});
