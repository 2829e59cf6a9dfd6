import assert from 'node:assert/strict';
import { test } from 'node:test';
import { RefusalLog } from '../../runtime/refusal-log.ts';
import { captureLog } from '../support/log.ts';

test("one client's flood takes a line a minute, hides no other client, and is counted", async () => {
  const [{ log, logs }, clock] = [await captureLog(), { nowMs: 0 }];
  const refusals = new RefusalLog(log, () => clock.nowMs);
  for (; clock.nowMs < 59_000; clock.nowMs += 10) refusals.note('max_sockets', `2001:db8::${clock.nowMs % 9000}`);
  refusals.note('denied_networks', '192.0.2.1');
  assert.deepEqual(
    logs.map(({ client, reason, omitted }) => [client, reason, omitted]),
    [
      ['2001:db8::0', 'max_sockets', undefined],
      ['192.0.2.1', 'denied_networks', 5899],
    ],
  );
});

test('a flood from many clients takes 20 lines, and then one a second', async () => {
  const [{ log, logs }, clock] = [await captureLog(), { nowMs: 0 }];
  const refusals = new RefusalLog(log, () => clock.nowMs);
  for (; clock.nowMs < 10_500; clock.nowMs++)
    refusals.note('daily_bytes', `10.0.${clock.nowMs >> 8}.${clock.nowMs & 255}`);
  assert.equal(logs.length, 30);
});
