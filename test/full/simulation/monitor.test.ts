import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KIB } from '../../../runtime/values.ts';
import { heapOver } from '../../monitor/support/memory.ts';

test("the monitor's memory stays flat over a simulated month", { timeout: 20 * 60_000 }, async (t) => {
  const { heapBytes, lines, stored } = await heapOver(t, 31, 24);
  t.diagnostic(`KiB after each day: ${heapBytes.map((bytes) => Math.round(bytes / KIB)).join(' ')}`);
  t.diagnostic(JSON.stringify(lines));
  assert.deepEqual([lines.outage, lines['server-down']], [2 * 31 * 24, 31 * 24]);
  assert.equal(stored, lines.test + lines.failure + lines.outage);
  // A hundred bytes kept of each line would be more.
  assert.ok(Math.max(...heapBytes) - heapBytes[1]! < 512 * KIB);
});
