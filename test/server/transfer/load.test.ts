import assert from 'node:assert/strict';
import { test } from 'node:test';
import { bottleneckBetween } from '../../../wire/load.ts';
import { cpuFolders, parseThrottledSeconds } from '../../../runtime/cgroup.ts';
import { openRaw, uploadRequest } from '../../support/raw-client.ts';
import { startTestServer, type TestServer } from '../../support/server.ts';
import { waitFor } from '../../support/wait.ts';

/** An upload that lasts until the monitor has watched for a second, while `meanwhile` runs again and again. */
async function uploadWhile(t, server: TestServer, meanwhile: () => Promise<unknown>) {
  const client = await openRaw(t, server);
  client.socket.write(uploadRequest(300_001, 300_000));
  while (server.context.load.mark.watchedMs < 1000) await meanwhile();
  client.socket.write('!');
  await client.reply;
  return waitFor('the log line', () => server.logs.find(({ msg }) => msg === 'transfer'));
}

test('a transfer during which the event loop never rested is marked and counted', async (t) => {
  const server = await startTestServer(t);
  const line = await uploadWhile(t, server, () => {
    for (const untilMs = performance.now() + 10; performance.now() < untilMs;);
    return new Promise(setImmediate);
  });
  // Under a CPU limit, the same load shows as throttling.
  assert.match(String(line.bottleneck), /^(saturated|throttled)$/);
  assert.equal(
    await server.metric('speedfleet_bottlenecked_transfers_total', {
      direction: 'upload',
      cause: String(line.bottleneck),
    }),
    1,
  );
});

test('a transfer that waited for its client is not', async (t) => {
  const server = await startTestServer(t);
  const { load } = server.context;
  // Time in which a busy machine held the process back was no rest, so the wait goes on until that is a small part.
  const hasRested = () => load.mark.watchedMs >= 1000 && load.mark.saturatedMs < load.mark.watchedMs / 10;
  const line = await uploadWhile(t, server, () => waitFor('the server to have rested', hasRested));
  assert.notEqual(line.bottleneck, 'saturated');
  assert.equal(await server.metric('speedfleet_bottlenecked_transfers_total', { cause: 'saturated' }), 0);
});

test('trouble counts from a fifth of the time, and throttling explains saturation', () => {
  const from = { watchedMs: 0, saturatedMs: 0, throttledMs: 0 };
  const verdicts = [
    [200, 0],
    [201, 0],
    [1000, 300],
  ].map(([saturatedMs, throttledMs]) =>
    bottleneckBetween(from, { watchedMs: 1000, saturatedMs: saturatedMs!, throttledMs: throttledMs! }),
  );
  assert.deepEqual([bottleneckBetween(from, from), ...verdicts], [undefined, undefined, 'saturated', 'throttled']);
});

test('throttling is read from either version of cgroups', () => {
  assert.equal(parseThrottledSeconds('usage_usec 9\nnr_throttled 3\nthrottled_usec 2500000\n'), 2.5);
  assert.equal(parseThrottledSeconds('nr_periods 1\nthrottled_time 2500000000\n'), 2.5);
  assert.equal(parseThrottledSeconds('usage_usec 9\n'), undefined);
  assert.ok(cpuFolders('0::/system.slice/a.service\n').includes('/sys/fs/cgroup/system.slice/a.service'));
  assert.equal(cpuFolders('3:cpuset:/x\n2:cpu,cpuacct:/a\n0::/\n')[0], '/sys/fs/cgroup/cpu,cpuacct/a');
});
