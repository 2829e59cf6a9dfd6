import assert from 'node:assert/strict';
import { test } from 'node:test';
import { lengthText } from '../../desk/pages/words.ts';

test('a length is rounded to the nearest, and down where it says "at least"', () => {
  for (const [seconds, whole, partial] of [
    [2.3, '2.3 s', 'at least 2.3 s'],
    [59.99, '1 min 0 s', 'at least 59.9 s'],
    [75.6, '1 min 16 s', 'at least 1 min 15 s'],
    [3599.9, '1 h 0 min', 'at least 59 min 59 s'],
    [7190, '2 h 0 min', 'at least 1 h 59 min'],
  ] as const)
    assert.deepEqual(
      [false, true].map((isPartial) => lengthText(seconds, isPartial).replaceAll('\u00a0', ' ')),
      [whole, partial],
    );
});
