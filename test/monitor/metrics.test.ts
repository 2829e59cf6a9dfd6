import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { WarningCode } from '../../client/measure/warnings.ts';
import { SECOND, simulate, TEST_MS } from './support/simulation.ts';

test("a test's warnings are counted without no-udp, which puts no figure in doubt", async () => {
  const cases: [WarningCode[], number][] = [
    [[], 0],
    [['no-udp'], 0],
    [['burst', 'no-udp', 'stalled'], 2],
  ];
  for (const [warnings, count] of cases) {
    const world = simulate({ start: { warnings } });
    await world.run(TEST_MS + 5 * SECOND);
    assert.equal(await world.metric('test_warnings'), count, warnings.join());
  }
});
