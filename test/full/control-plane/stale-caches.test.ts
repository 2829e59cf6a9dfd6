/** Runs and schedules while one watch is down and the others work. No pod is ever scheduled here. */
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { timestamp } from '../../../runtime/time.ts';
import { isWatch, isWork, type Match } from '../../cluster/support/api-proxy.ts';
import { eventually } from '../../cluster/support/kubectl.ts';
import { Namespace } from '../../cluster/support/namespace.ts';
import { CLOSED_PORT, runOf, scheduleOf, standing } from '../../cluster/support/runs.ts';
import { startControlPlane } from '../../control-plane/support/control-plane.ts';
import { waitFor } from '../../support/wait.ts';

const { proxy, start } = await startControlPlane();
const SPEC = { to: { target: CLOSED_PORT } };
const WAIT_MS = 60_000;

async function setUp(t: TestContext) {
  const ns = await Namespace.create(t);
  await ns.has('serviceaccount/default', { kind: 'ServiceAccount' });
  const operator = await start(t.name, ['--namespace', ns.name]);
  t.after(() => (operator.child.kill('SIGTERM'), operator.exit));
  /** Gives a function that lets the watch start again. */
  async function cutWatch(kind: string): Promise<() => void> {
    const match: Match = (request) => isWatch(request) && request.resource === `${kind.toLowerCase()}s`;
    const lift = proxy.inject(match, { kind: 'status', code: 500 });
    t.after(lift);
    proxy.reset(match);
    await eventually(async () => assert.equal(await operator.metric('watch_up', { kind }), 0));
    return lift;
  }
  return { ns, operator, cutWatch };
}

test('a run starts no pod while the operator cannot see pods', async (t) => {
  const { ns, operator, cutWatch } = await setUp(t);
  const letWatch = await cutWatch('Pod');
  const since = proxy.record();
  await ns.apply(runOf('blind', SPEC));
  const isNoticed = async () => since(isWork).length > 0 || (await operator.metric('queue_depth')) > 0;
  await waitFor('the run to be queued or written', isNoticed, WAIT_MS);
  assert.deepEqual((await ns.get('speedrun/blind')).status, { observedGeneration: -1 });
  letWatch();
  await standing(ns, 'blind', 'Running');
});

test('a schedule that was suspended while its watch was down starts no run', async (t) => {
  const { ns, operator, cutWatch } = await setUp(t);
  const isNewRun: Match = ({ verb, resource }) => verb === 'post' && resource === 'speedtestruns';
  const errors = () => operator.metric('passes_total', { result: 'error' });
  const schedule = 'speedtestschedule/busy';
  const since = proxy.record();
  // Keeps a run due.
  const letCreate = proxy.inject(isNewRun, { kind: 'status', code: 500 });
  await ns.apply(scheduleOf('busy', { schedule: '* * * * *', jitter: '0s', template: SPEC }));
  await ns.patch(schedule, { status: { handledUntil: timestamp(Date.now() - 120_000) } }, '--subresource=status');
  await waitFor('a run to be due', () => since(isNewRun).length > 0, WAIT_MS);

  const letWatch = await cutWatch('SpeedTestSchedule');
  const before = await errors();
  await ns.patch(schedule, { spec: { suspend: true } });
  await waitFor('any reconcile under way to end', async () => (await errors()) > before, WAIT_MS);
  const [later, failed] = [proxy.record(), await errors()];
  letCreate();
  await waitFor('another reconcile', async () => later(isNewRun).length > 0 || (await errors()) > failed, WAIT_MS);
  letWatch();
  await ns.has(schedule, { status: { conditions: [{ reason: 'Suspended' }] } });
  assert.equal(later(isNewRun).length, 0);
});
