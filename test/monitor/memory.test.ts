import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MIB } from '../../runtime/values.ts';
import { heapOver } from './support/memory.ts';

// test/full/simulation/monitor.test.ts has the month. Eight bytes kept of each probe would be over a MiB here.
test('memory stays flat over twelve simulated hours', async (t) => {
  const { heapBytes, lines } = await heapOver(t, 4, 3);
  assert.equal(lines.outage, 24);
  assert.ok(heapBytes.at(-1)! - heapBytes[0]! < MIB, heapBytes.join(', '));
});
