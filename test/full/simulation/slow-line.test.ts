/** Targets for four streams on a very slow line. docs/reference/testing.md says which of them are missed. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { replaySlowLine } from '../../client/support/slow-line.ts';

for (const [about, tolerance, expected] of [
  ['an upload at 200 ms', 0.02, []],
  ['an upload', 0.2, ['unsettled']],
  ['a download', 0.06, ['unsettled']],
] as const) {
  test(`${about} that TCP held back is read within ${tolerance * 100}%, with [${expected}]`, async () => {
    const { share, warnings } = await replaySlowLine(about);
    assert.ok(Math.abs(share - 1) <= tolerance, `it read ${share} of the link`);
    assert.deepEqual(warnings, expected);
  });
}
