/** Replicas' counts, with the test as the network between them. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MIB } from '../../../runtime/values.ts';
import { MAX_REMEMBERED_CLIENTS, QUOTA_GRACE_MS, TEST_GAP_MS } from '../../../server/limits.ts';
import { FleetCounts } from '../../../server/quota/fleet-counts.ts';
import { reportSchema, type Report } from '../../../server/quota/report.ts';
import type { Settings } from '../../../server/settings/table.ts';
import { rigAdmission } from '../../support/admission.ts';
import { fc } from '../../support/fuzz.ts';

const [A, B] = ['192.0.2.1', '2001:db8::1'];

function rigFleet(limits: Partial<Settings>) {
  const [clock, sent] = [{ nowMs: Date.parse('2030-01-01T12:00:00Z') }, [] as Report[]];
  const start = () => {
    const rig = rigAdmission(limits, clock);
    const counts = new FleetCounts(rig.state);
    counts.onOwnReports = (reports) =>
      sent.push(...reports.map((each) => reportSchema.parse(JSON.parse(JSON.stringify(each)))));
    return { ...rig, counts };
  };
  const replicas = [start(), start(), start()] as const;
  const sync = () => {
    for (const { counts } of replicas) counts.collect();
    for (const report of sent.splice(0)) for (const { counts } of replicas) counts.hear(report);
  };
  return { replicas, clock, sent, sync, start };
}

test('however reports are lost, repeated or reordered, no count is too high, and a newcomer learns all from a survivor', () => {
  const replica = fc.nat(2);
  const event = fc.oneof(
    fc.record({ at: replica, client: fc.constantFrom(A, B), bytes: fc.nat(1e9) }),
    fc.record({ collect: replica }),
    fc.record({ to: replica, report: fc.nat() }),
  );
  fc.assert(
    fc.property(fc.array(event, { size: 'medium' }), replica, (events, survivor) => {
      const { replicas, sent, sync, start } = rigFleet({ daily_bytes: 2 ** 50 });
      const moved = { [A]: 0, [B]: 0 };
      for (const each of events) {
        if ('collect' in each) replicas[each.collect]!.counts.collect();
        else if ('at' in each) {
          replicas[each.at]!.visit(each.client, each.bytes);
          moved[each.client] += each.bytes;
        } else if (sent.length > 0) replicas[each.to]!.counts.hear(sent[each.report % sent.length]!);
        for (const { admission } of replicas) assert.ok(admission.bytesToday <= moved[A] + moved[B]);
      }
      sync();
      const newcomer = start();
      for (const report of replicas[survivor]!.counts.reports()) newcomer.counts.hear(report);
      for (const { admission, state } of [...replicas, newcomer]) {
        const [a, b] = [A, '2001:db8:0:0::/64']
          .map((key) => state.clients.find(key))
          .map((row) => (row ? row.bytes + row.otherBytes : 0));
        assert.deepEqual([admission.bytesToday, a, b], [moved[A] + moved[B], moved[A], moved[B]]);
      }
    }),
  );
});

test('a test that spends the quota at one replica may finish at another, and nobody else starts', () => {
  const {
    replicas: [first, second],
    clock,
    sync,
  } = rigFleet({ daily_bytes: MIB });
  first.visit(A, 2 * MIB, true);
  sync();
  assert.deepEqual([second.visit(A, MIB, true), second.visit(B)], ['ok', 'daily_bytes']);
  let seconds = 0;
  for (; seconds < 100 && [first, second][seconds % 2]!.visit(A, MIB, true) === 'ok'; seconds++) {
    clock.nowMs += 1000;
    sync();
  }
  assert.equal(seconds * 1000, QUOTA_GRACE_MS);
});

test('a test counts once, whether it reaches the replicas together or one after another', () => {
  const { replicas, clock, sync } = rigFleet({ client_daily_tests: 2 });
  const wait = (ms: number) => (sync(), (clock.nowMs += ms));
  assert.deepEqual(
    replicas.map(({ visit }) => visit(A, MIB)),
    ['ok', 'ok', 'ok'],
  );
  wait(TEST_GAP_MS);
  assert.deepEqual(
    replicas.map(({ visit }) => (wait(2000), visit(A, MIB))),
    ['ok', 'ok', 'ok'],
  );
  wait(TEST_GAP_MS);
  assert.deepEqual(new Set(replicas.map(({ visit }) => visit(A))), new Set(['client_daily_tests']));
});

test("yesterday's reports do not count, and nothing is sent while nothing changes", () => {
  const {
    replicas: [first, second],
    clock,
    sent,
    sync,
  } = rigFleet({ daily_bytes: MIB });
  first.visit(A, MIB);
  first.counts.collect();
  clock.nowMs = Date.parse('2030-01-02T00:00:00Z');
  sync();
  first.counts.collect();
  assert.deepEqual([sent, [...first.counts.reports()], second.visit(A)], [[], [], 'ok']);
});

test("the clients that are kept are bounded, and the whole server's count is never dropped", () => {
  const [{ counts, admission, state }] = rigFleet({ daily_bytes: MIB }).replicas;
  const report = { day: state.locked(() => state.totals.day), process: 'a'.repeat(32), bytes: 7, tests: 0 };
  counts.hear({ ...report, client: '*' });
  for (let n = 0; n < MAX_REMEMBERED_CLIENTS * 1.2; n++)
    counts.hear({ ...report, client: `10.0.${n >> 8}.${n & 255}` });
  const kept = [...counts.reports()];
  assert.ok(kept.length <= MAX_REMEMBERED_CLIENTS && admission.knownClients <= MAX_REMEMBERED_CLIENTS);
  assert.equal(kept[0]?.client, '*');
});
