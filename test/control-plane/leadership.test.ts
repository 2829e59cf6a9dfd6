import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { isClaim, isWrite } from '../cluster/support/api-proxy.ts';
import { applyIdle, settled } from '../cluster/support/idle-servers.ts';
import { eventually } from '../cluster/support/kubectl.ts';
import { Namespace } from '../cluster/support/namespace.ts';
import type { OwnOperator } from '../cluster/support/own-operator.ts';
import { fc } from '../support/fuzz.ts';
import { startControlPlane } from './support/control-plane.ts';
import { Election } from './support/election.ts';

const { proxy, start, readLease } = await startControlPlane();

test('two replicas', async (t) => {
  const ns = await Namespace.create(t);
  const [leader, standby] = [await start('first'), await start('second')];
  let port = 2000;
  const edit = () => applyIdle(ns, ['demo'], ++port);
  const leaders = (...replicas: OwnOperator[]) => Promise.all(replicas.map((each) => each.metric('leader')));

  await t.test('both are ready, and only the leader writes', async () => {
    await edit();
    await settled(ns, 'demo');
    assert.deepEqual(await leaders(leader, standby), [1, 0]);
    assert.deepEqual(new Set(proxy.requests.filter(isWrite).map(({ who }) => who)), new Set([leader.who]));
    assert.equal(await standby.metric('passes_total'), 0);
  });

  await t.test('the Lease is renewed with times in microseconds', async () => {
    const before = (await readLease()).spec;
    assert.equal(before.leaseDurationSeconds, 15);
    await eventually(async () => assert.ok((await readLease()).spec.renewTime > before.renewTime));
    for (const { body } of proxy.requests.filter(isClaim)) assert.match(JSON.parse(body).spec.renewTime, /\.\d{6}Z$/);
  });

  await t.test('after a clean stop the standby does the work, and each wrote only while it had the Lease', async () => {
    leader.child.kill('SIGTERM');
    assert.equal((await leader.exit).code, 0);
    const last = proxy.requests.findLast((request) => request.who === leader.who && isWrite(request))!;
    assert.deepEqual([last.resource, JSON.parse(last.body).spec], ['leases', { holderIdentity: null }]);
    await edit();
    await settled(ns, 'demo');
    assert.deepEqual(proxy.writersInTurn(), ['first', 'second']);
    assert.equal((await readLease()).spec.leaseTransitions, 1);
  });
});

/** Both have just looked at the Lease, and the leader has renewed it. */
async function elect(t: TestContext) {
  const election = new Election(proxy);
  t.after(() => election.close());
  const [leader, standby] = [await election.join(), await election.join()];
  const writersAfter = async (ms: number) => (await election.advance(ms), [leader.mayWrite(), standby.mayWrite()]);
  return { leader, standby, writersAfter };
}

test('a leader that renews the Lease keeps it, in one term', async (t) => {
  const { leader, standby, writersAfter } = await elect(t);
  assert.deepEqual(await writersAfter(60_000), [true, false]);
  assert.deepEqual([leader.terms.length, standby.terms.length], [1, 0]);
});

test('a leader that is cut off ends its term after 10 s, and the standby takes over after 15 s', async (t) => {
  const { leader, writersAfter } = await elect(t);
  leader.isCutOff = true;
  assert.deepEqual(await writersAfter(9999), [true, false]);
  assert.deepEqual(await writersAfter(1), [false, false]);
  assert.equal(leader.terms[0].signal.aborted, true);
  assert.deepEqual(await writersAfter(4999), [false, false]);
  assert.deepEqual(await writersAfter(2), [false, true]);
  leader.isCutOff = false;
  assert.deepEqual(await writersAfter(20_000), [false, true]);
});

test('a frozen leader may not write when it wakes, even before its timers fire', async (t) => {
  const { leader, writersAfter } = await elect(t);
  leader.isFrozen = true;
  assert.deepEqual(await writersAfter(15_001), [false, true]);
  assert.equal(leader.terms[0].signal.aborted, false);
  leader.isFrozen = false;
  assert.deepEqual(await writersAfter(0), [false, true]);
  assert.equal(leader.terms[0].signal.aborted, true);
});

test('a Lease that was given up is taken at the next look', async (t) => {
  const { leader, writersAfter } = await elect(t);
  await leader.stop();
  assert.deepEqual(await writersAfter(2000), [false, true]);
});

test('whoever is frozen or cut off, no two may write at once, and one may when all is well again', async () => {
  const step = fc.record({
    who: fc.nat(2),
    isFrozen: fc.boolean(),
    isCutOff: fc.boolean(),
    forMs: fc.noBias(fc.nat(18_000)),
  });
  const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 8 }), async (steps) => {
    const election = new Election(proxy);
    try {
      const all = [await election.join(), await election.join(), await election.join()];
      const writers = () => all.filter((each) => each.mayWrite()).length;
      const advance = (ms: number) => election.advance(ms, () => assert.ok(writers() <= 1));
      for (const { who, forMs, ...faults } of steps) {
        Object.assign(all[who], faults);
        await advance(forMs);
      }
      for (const each of all) Object.assign(each, { isFrozen: false, isCutOff: false });
      await advance(20_000);
      assert.equal(writers(), 1);
    } finally {
      await election.close();
    }
  });
  await fc.assert(property, { numRuns: 8 });
});
