import assert from 'node:assert/strict';
import { test } from 'node:test';
import { measure } from '../../../client/index.ts';
import { MIB } from '../../../runtime/values.ts';
import type { Client } from '../../../server/admission/admission.ts';
import { MAX_REMEMBERED_CLIENTS, MAX_TEST_MS, QUOTA_GRACE_MS, TEST_GAP_MS } from '../../../server/limits.ts';
import { rigAdmission as rig } from '../../support/admission.ts';
import { exchange } from '../../support/raw-client.ts';
import { startTestServer } from '../../support/server.ts';
import { waitFor } from '../../support/wait.ts';

const [A, B] = ['192.0.2.1', '192.0.2.2'];

test("a client's quota refuses only that client, the server's everyone, and both end at midnight UTC", () => {
  const { clock, visit } = rig({ client_daily_bytes: 2000, daily_bytes: 3000 });
  assert.deepEqual(
    [visit(A, 1999), visit(A, 1), visit(A), visit(B, 1000), visit(B)],
    ['ok', 'ok', 'client_daily_bytes', 'ok', 'daily_bytes'],
  );
  clock.nowMs = Date.parse('2030-01-01T23:59:59.999Z');
  assert.equal(visit(A), 'daily_bytes');
  clock.nowMs++;
  assert.equal(visit(A), 'ok');
});

test('a running test may finish past a quota, but holding a connection does not keep that up', () => {
  const { admission, clock, visit } = rig({ daily_bytes: 2000 });
  const client = admission.admit(A) as Client;
  admission.charge(client, 5000);
  clock.nowMs += QUOTA_GRACE_MS - 1;
  assert.deepEqual([visit(A), visit(B)], ['ok', 'daily_bytes']);
  clock.nowMs++;
  assert.deepEqual([visit(A), admission.recheck(client)], ['daily_bytes', 'daily_bytes']);
});

test("a client's tests are counted whole, probes are not counted, and the count ends at midnight UTC", () => {
  const { clock, visit } = rig({ client_daily_tests: 2 });
  const afterGap = (...sizes: number[]) => ((clock.nowMs += TEST_GAP_MS), sizes.map((bytes) => visit(A, bytes)));
  assert.deepEqual([...afterGap(1024), ...afterGap(0), ...afterGap(1024)], ['ok', 'ok', 'ok']);
  assert.deepEqual([...afterGap(MIB, MIB), ...afterGap(MIB, MIB, MIB)], ['ok', 'ok', 'ok', 'ok', 'ok']);
  assert.deepEqual([...afterGap(0), visit(B, MIB)], ['client_daily_tests', 'ok']);
  clock.nowMs = Date.parse('2030-01-02T00:00:00Z');
  assert.equal(visit(A, MIB), 'ok');
});

test('a client that never pauses does not have one endless test', () => {
  const { clock, visit } = rig({ client_daily_tests: 2 });
  let seconds = 0;
  for (; seconds < 1000 && visit(A, MIB) === 'ok'; seconds++) clock.nowMs += 1000;
  assert.equal(seconds * 1000, 2 * MAX_TEST_MS);
});

test('high traffic keeps new clients out, but not one between two of its requests', () => {
  const { clock, visit } = rig({ admit_below_mbps: 100 });
  assert.deepEqual([visit(A, 12_500_000), visit(A, 1), visit(B), visit(A)], ['ok', 'ok', 'admit_below_mbps', 'ok']);
  clock.nowMs += TEST_GAP_MS;
  assert.deepEqual([visit(B, 20_000_000), visit(A)], ['ok', 'admit_below_mbps']);
});

test('the table of clients is bounded, and empty when no limit needs it', () => {
  const [limited, unlimited] = [rig({ client_daily_bytes: 2000 }), rig({})];
  for (let n = 0; n < MAX_REMEMBERED_CLIENTS * 1.5; n++) {
    for (const { visit } of [limited, unlimited]) visit(`10.${n >> 16}.${(n >> 8) & 255}.${n & 255}`, 1);
  }
  assert.ok(limited.admission.knownClients <= MAX_REMEMBERED_CLIENTS && limited.admission.knownClients > 1000);
  assert.equal(unlimited.admission.knownClients, 0);
});

test('a download that crosses the quota is whole, and the next is reset and counted', async (t) => {
  const server = await startTestServer(t, { daily_bytes: MIB });
  assert.equal((await exchange(t, server, '7??')).bytes.length, 4 + 5 * MIB);
  await waitFor('the slot to be free', () => server.context.admission.open === 0);
  assert.equal((await exchange(t, server, '1??')).ending, 'RST');
  const metrics = [
    server.metric('speedfleet_refused_total', { reason: 'daily_bytes' }),
    server.metric('speedfleet_quota_used_bytes'),
  ];
  assert.deepEqual(await Promise.all(metrics), [1, 5 * MIB]);
});

test('a whole run of our client, which crosses every limit early on, is not cut', async (t) => {
  const server = await startTestServer(t, { daily_bytes: MIB, client_daily_bytes: MIB, admit_below_mbps: 1 });
  const { upload } = await measure({ host: server.host, port: server.port, durationSeconds: 0.5, streams: 1 });
  assert.ok(upload.bytes > 0);
  assert.equal(await server.metric('speedfleet_refused_total'), 0);
});
