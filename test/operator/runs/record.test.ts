import assert from 'node:assert/strict';
import { test } from 'node:test';
import { failed, inconclusive } from '../../../operator/runs/judge.ts';
import {
  endPair,
  endPending,
  planRecord,
  shareOfBytes,
  takeStep,
  TURN_LABEL,
  type RunRecord,
} from '../../../operator/runs/record.ts';
import { MAX_PAIRS, runSpecSchema } from '../../../operator/runs/schema/spec.ts';
import { buildRunStatus } from '../../../operator/runs/status.ts';

const [HOST, ZONE] = ['kubernetes.io/hostname', 'topology.kubernetes.io/zone'];
const MESH = { from: { onePer: HOST }, to: { nodes: {} } };

const node = (name: string, zone = 'z', spec = {}, ready = 'True') => ({
  metadata: { namespace: '', name, labels: { [HOST]: name, [ZONE]: zone } },
  spec,
  status: { conditions: [{ type: 'Ready', status: ready }] },
});
const runOf = (spec: object, turn = 0) => ({
  metadata: { namespace: 'n', name: 'r', labels: { [TURN_LABEL]: String(turn) } },
  spec: runSpecSchema.parse(spec),
});

function started(record: RunRecord, count: number, maxBytes = 0): RunRecord {
  const active = record.pending.slice(0, count).map((ends, id) => ({
    ...ends,
    id,
    stage: 'Starting' as const,
    startedAt: '2027-01-01T00:00:00Z',
    holds: [],
    maxBytes,
  }));
  return { ...record, active, pending: record.pending.slice(count) };
}

test('one node stands for each zone, and the next turn takes another', () => {
  const nodes = [node('a1', 'a'), node('a2', 'a'), node('b1', 'b')];
  const zones = { from: { onePer: ZONE }, to: { nodes: { onePer: ZONE } } };
  assert.deepEqual(planRecord(runOf(zones), nodes).pending, [{ from: 'a1', to: 'b1', fromGroup: 'a', toGroup: 'b' }]);
  assert.equal(planRecord(runOf(zones, 1), nodes).pending[0]!.from, 'a2');
});

test('nodes that would refuse a pod are left out and counted, unless their taint is tolerated', () => {
  const taints = [{ key: 'gpu', value: 'yes', effect: 'NoSchedule' }];
  const nodes = [
    node('ok'),
    node('tainted', 'z', { taints }),
    node('cordoned', 'z', { unschedulable: true }),
    node('down', 'z', {}, 'Unknown'),
  ];
  const clientsOf = (...tolerations: object[]) => {
    const { pending, summary } = planRecord(
      runOf({ from: { onePer: HOST, tolerations }, to: { target: 'https://ann:secret@Speed.example/x' } }),
      nodes,
    );
    assert.ok(pending.every(({ to }) => to === 'speed.example'));
    return [pending.map(({ from }) => from).sort(), summary.skippedNodes];
  };
  assert.deepEqual(clientsOf({ key: 'gpu', value: 'no' }), [['ok'], 3]);
  assert.deepEqual(clientsOf({ key: 'gpu', value: 'yes' }), [['ok', 'tainted'], 2]);
  assert.deepEqual(clientsOf({ operator: 'Exists' }), [['cordoned', 'ok', 'tainted'], 1]);
});

test('the largest run, of long names and long messages, stays under a third of 1.5 MiB and says that it is a sample', () => {
  const nodes = Array.from({ length: 1000 }, (_, at) => node(String(at).padStart(63, 'n')));
  const run = runOf({ ...MESH, limits: { maxPairs: MAX_PAIRS } });
  let record = started(planRecord(run, nodes), MAX_PAIRS);
  const figures = {
    downloadBitsPerSecond: 1e11,
    uploadBitsPerSecond: 1e11,
    idleLatencyMs: 123.456,
    loadedLatencyMs: 123.456,
    lossUpPercent: 0.004998,
    lossDownPercent: 0.004998,
    pathMtu: 1500,
    warnings: ['unsettled'],
  };
  for (const pair of record.active)
    record = endPair(record, pair, { ...failed('LoadedLatencyTooHigh', 'x'.repeat(4000)), ...figures }, 0);
  const status = buildRunStatus(run, { kind: 'complete', record, serversAreNodes: true }, new Date());
  assert.equal(status.results!.length, MAX_PAIRS);
  assert.ok(JSON.stringify(status).length < 2 ** 19);
  assert.match(status.conditions![1]!.message, /sample of 499500/);
});

test('a quota for one pair narrows the run, and a quota for none ends it', () => {
  const finding = inconclusive('QuotaExceeded', 'exceeded quota');
  const refuse = (record: RunRecord, id: number) =>
    takeStep(record, id, { kind: 'refused', pair: record.active[id]!, finding, isFinal: true }, 0);
  const narrowed = refuse(
    started(
      planRecord(
        runOf(MESH),
        [...'abcd'].map((name) => node(name)),
      ),
      2,
    ),
    0,
  );
  assert.deepEqual([narrowed.width, narrowed.pending.length, narrowed.results], [1, 5, []]);
  assert.partialDeepStrictEqual(refuse(narrowed, 1).summary, { pairs: 6, inconclusive: 6 });
});

test('pairs that run together are never promised more bytes than are left', () => {
  const record = planRecord(
    runOf(MESH),
    [...'abcd'].map((name) => node(name)),
  );
  assert.equal(shareOfBytes(record, 100), 50);
  const one = started(record, 1, 50);
  assert.equal(shareOfBytes(one, 100), 50);
  assert.equal(shareOfBytes(endPair(one, one.active[0]!, { outcome: 'Passed' }, 0, 20), 100), 40);
  assert.equal(endPending(record, inconclusive('ByteLimit', '')).summary.inconclusive, 6);
});

test('a refusal waits for pods that are on their way out, so a quota narrows a run no more than it must', () => {
  const finding = inconclusive('QuotaExceeded', 'exceeded quota');
  let record = started(
    planRecord(
      runOf(MESH),
      [...'abcdefgh'].map((name) => node(name)),
    ),
    4,
  );
  for (const pair of record.active)
    record = takeStep(record, pair.id, { kind: 'refused', pair, finding, isFinal: false }, 0);
  assert.equal(record.width, 3);
});

test('a client that only one node can take is tested against the others', () => {
  const { pending } = planRecord(
    runOf({ from: { nodeSelector: { [HOST]: 'b' } }, to: { nodes: {} } }),
    [...'abc'].map((name) => node(name)),
  );
  assert.deepEqual(pending.map(({ from, to }) => `${from}${to}`).sort(), ['ba', 'bc']);
});

test("a pair on its server's own node is marked, and the run says so", () => {
  const run = runOf({ from: { onePer: HOST }, to: { server: { name: 's' } } });
  const one = started(planRecord(run, [node('a')]), 1);
  const record = endPair(one, { ...one.active[0]!, holds: ['a'] }, { outcome: 'Passed' }, 0);
  const { results, conditions } = buildRunStatus(run, { kind: 'complete', record, serversAreNodes: false }, new Date());
  assert.deepEqual(results![0]!.warnings, ['same-node']);
  assert.match(conditions![1]!.message, /measured no link: 1/);
});
