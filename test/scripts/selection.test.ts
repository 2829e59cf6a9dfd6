import assert from 'node:assert/strict';
import { globSync } from 'node:fs';
import { test } from 'node:test';
import { select } from '../../scripts/testing/selection.ts';
import { QUICK_SUITES } from '../../scripts/testing/suites.ts';

const namesOf = (...args: string[]) => select(args).suites.map(({ name }) => name);

test('every test file is in a quick suite or in the full one', () => {
  const suites = [...Object.keys(QUICK_SUITES), 'full'].flatMap((name) => select([name]).suites);
  assert.deepEqual(new Set(suites.flatMap(({ files }) => files)), new Set(globSync('test/**/*.test.ts')));
});

test('the full suite runs the parts that are named, or those that have the files', () => {
  assert.deepEqual(namesOf('full', 'links', 'release'), ['full links', 'full release']);
  const file = 'test/full/links/cut.test.ts';
  const { suites, options } = select(['full', '--test-name-pattern', 'cluster', file]);
  assert.deepEqual(
    suites.map(({ name, files }) => [name, files]),
    [['full links', [file]]],
  );
  assert.deepEqual(options, ['--test-name-pattern', 'cluster']);
});

test('an unknown suite, part or file is refused by name', () => {
  assert.throws(() => select(['nonsense']), /"nonsense" is not "full" or a quick suite: unit, /);
  assert.throws(() => select(['full', 'constructor']), /"constructor" is not a part of the full suite: .*links/);
  assert.throws(
    () => select(['unit', 'test/full/links/cut.test.ts']),
    /cut\.test\.ts is not a test file of this suite/,
  );
});
