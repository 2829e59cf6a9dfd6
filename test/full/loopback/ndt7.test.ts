import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runNdt7 } from '../../clients/support/ndt7.ts';

test("@m-lab/ndt7's last figures are within 10% of what the server moved", async (t) => {
  const { seen, moved } = await runNdt7(t);
  for (const direction of ['download', 'upload'] as const) {
    // The client's last figure is up to a quarter of a second old, and for an upload it includes bytes in flight.
    const share = seen[direction].LastClientMeasurement.NumBytes / moved[direction];
    assert.ok(share > 0.9 && share < 1.1, `${direction}: ${share}`);
  }
});
