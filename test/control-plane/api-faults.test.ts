import assert from 'node:assert/strict';
import { test } from 'node:test';
import { QUEUE } from '../../operator/controller.ts';
import { waitFor } from '../support/wait.ts';
import { isList, isWatch, isWork, type Fault, type Match } from '../cluster/support/api-proxy.ts';
import { applyIdle, settled } from '../cluster/support/idle-servers.ts';
import { eventually } from '../cluster/support/kubectl.ts';
import { Namespace } from '../cluster/support/namespace.ts';
import { WATCHED_KINDS } from '../cluster/support/own-operator.ts';
import { startControlPlane } from './support/control-plane.ts';

const { proxy, start, restartApiServer } = await startControlPlane();

const TOO_LARGE = 'Timeout: Too large resource version: 900, current: 100';

const WATCH_FAULTS: [string, Fault, 'lists again' | 'resumes'][] = [
  ['a reset', { kind: 'reset' }, 'resumes'],
  ['a 500', { kind: 'status', code: 500 }, 'resumes'],
  ['a 429', { kind: 'status', code: 429, retryAfterSeconds: 1 }, 'resumes'],
  ['a 410', { kind: 'status', code: 410 }, 'lists again'],
  ['a 410 in the stream', { kind: 'in-stream', code: 410 }, 'lists again'],
  ['a version too large', { kind: 'status', code: 504, message: TOO_LARGE }, 'lists again'],
  ['a version too large in the stream', { kind: 'in-stream', code: 504, message: TOO_LARGE }, 'lists again'],
];

test('an operator before an API server that fails', { timeout: 600_000 }, async (t) => {
  const ns = await Namespace.create(t);
  const operator = await start('first', ['--namespace', ns.name]);
  const names = ['edited', 'robbed', 'bystander'];
  await applyIdle(ns, names);
  for (const name of names) await settled(ns, name);
  let port = 2000;
  const errors = () => operator.metric('passes_total', { result: 'error' });
  const watchesUp = (count: number) => eventually(async () => assert.equal(await operator.metric('watch_up'), count));

  /** Edits a resource and deletes another's child. Gives a function that waits until both have been caught up. */
  async function change(): Promise<() => Promise<void>> {
    await Promise.all([applyIdle(ns, ['edited'], ++port), ns.kubectl('delete', 'service/robbed')]);
    return async () => {
      await settled(ns, 'edited');
      await ns.has('service/edited', { spec: { ports: [{ port }] } });
      await ns.has('service/robbed', { metadata: { name: 'robbed' } });
      await operator.ready();
      // Readiness does not wait for the kinds that a cluster may lack.
      await watchesUp(WATCHED_KINDS.length);
    };
  }

  async function expectNotReady(cause: RegExp): Promise<void> {
    await eventually(async () => {
      const { status, text } = await operator.probe('/readyz');
      assert.equal(status, 503);
      assert.match(text, cause);
    });
    assert.equal((await operator.probe('/healthz')).status, 200);
  }

  for (const [name, fault, then] of WATCH_FAULTS) {
    await t.test(`after ${name} it ${then}, and catches up`, async () => {
      const since = proxy.record();
      // The changes fall into a silence, so no watch has seen them when the fault comes.
      proxy.inject(isWatch, { kind: 'silence' })();
      const caughtUp = await change();
      for (const kind of WATCHED_KINDS)
        proxy.inject((request) => isWatch(request) && request.resource === kind, fault, 1);
      proxy.reset(isWatch);
      await waitFor(
        'every watch to fail and start again',
        () => since(isWatch).length >= 2 * WATCHED_KINDS.length,
        60_000,
      );
      await caughtUp();
      assert.deepEqual(
        since(isList)
          .map(({ resource }) => resource)
          .sort(),
        then === 'resumes' ? [] : WATCHED_KINDS,
      );
      // A watch that ends in good order clears the backoff, which the next case should not inherit.
      const again = proxy.record();
      proxy.end(isWatch);
      await waitFor(
        'the watches to resume',
        () => again((r) => isWatch(r) && r.status === 200).length >= WATCHED_KINDS.length,
      );
    });
  }

  await t.test('a list that fails is tried again, and a resource deleted meanwhile stays deleted', async () => {
    const away: Fault = { kind: 'status', code: 500, message: 'etcd is away' };
    const liftServers = proxy.inject((request) => isList(request) && request.resource === 'speedtestservers', away);
    const lift = proxy.inject(isList, away);
    const liftGone = proxy.inject(isWatch, { kind: 'status', code: 410 });
    proxy.reset(isWatch);
    await expectNotReady(/etcd is away/);
    await watchesUp(0);
    const since = proxy.record();
    await ns.kubectl('delete', 'speedtest/bystander');
    for (const child of ['deployment', 'service']) await ns.gone(`${child}/bystander`);
    liftGone();
    lift();
    // It now knows that the children are gone, and still holds the resource that wanted them.
    await watchesUp(WATCHED_KINDS.length - 1);
    await waitFor(
      'the resource to be queued or written',
      async () => since(isWork).length > 0 || (await operator.metric('queue_depth')) > 0,
    );
    liftServers();
    await operator.ready();
    await (
      await change()
    )();
    await ns.gone('deployment/bystander');
    assert.deepEqual(
      since((request) => isWork(request) && request.name === 'bystander').map(({ verb, path }) => `${verb} ${path}`),
      [],
    );
  });

  await t.test('a throttled write is sent again, and is no error', async () => {
    const [since, before] = [proxy.record(), await errors()];
    const match: Match = (request) => isWork(request) && request.resource === 'services' && request.name === 'edited';
    proxy.inject(match, { kind: 'status', code: 429, retryAfterSeconds: 1 }, 1);
    await (
      await change()
    )();
    const [refused, taken] = since(match);
    assert.deepEqual([refused.status, taken.status], [429, 200]);
    assert.equal(await errors(), before);
  });

  await t.test('a resource whose writes get a 500 says so, is tried again and holds up no other', async () => {
    const [since, before] = [proxy.record(), await errors()];
    const match: Match = (request) => isWork(request) && request.resource === 'deployments' && request.name === 'bad';
    const lift = proxy.inject(match, { kind: 'status', code: 500 });
    await applyIdle(ns, ['bad']);
    await ns.reason('bad', 'ApiError');
    await (
      await change()
    )();
    await waitFor('four tries', () => since(match).length >= 4);
    assert.ok((await errors()) >= before + 3);
    lift();
    await settled(ns, 'bad');
  });

  await t.test('more resources whose calls hang than there are workers hold up no other', async () => {
    const stuck = Array.from({ length: QUEUE.concurrency + 2 }, (_, at) => `stuck-${at}`);
    const match: Match = ({ name }) => stuck.includes(name!);
    const since = proxy.record();
    const lift = proxy.inject(match, { kind: 'silence' });
    const queued = waitFor('a queue to form', async () => (await operator.metric('queue_depth')) > 0);
    await Promise.all([applyIdle(ns, stuck), queued]);
    await applyIdle(ns, ['prompt']);
    await settled(ns, 'prompt');
    const status = since(({ name, resource }) => name === 'prompt' && resource === 'speedtestservers')[0];
    const earlier = since((request) => match(request) && request.atMs < status.atMs);
    assert.deepEqual(earlier.map(({ name }) => name).sort(), stuck, 'it was done while each was in its first call');
    lift();
    // Nothing answers the calls that hang: their deadline has to end them.
    for (const name of stuck) await settled(ns, name);
    assert.equal(await operator.metric('queue_depth'), 0);
  });

  await t.test('in a silence it stands down and says so, and afterwards it catches up', async () => {
    const lift = proxy.inject(() => true, { kind: 'silence' });
    const caughtUp = await change();
    // An open watch takes over a minute to find that it is silent, which the full suite waits for.
    proxy.reset(isWatch);
    await expectNotReady(/did not answer in time/);
    await eventually(async () => assert.equal(await operator.metric('leader'), 0));
    await watchesUp(0);
    lift();
    await caughtUp();
    assert.equal(await operator.metric('leader'), 1);
  });

  await t.test('it catches up with what changed while a restart of the API server kept it away', async () => {
    const restarted = restartApiServer();
    await watchesUp(0);
    // Held off until the changes are made, which takes an API server that is back.
    const lift = proxy.inject(isWatch, { kind: 'reset' });
    await expectNotReady(/^speedtestservers: /);
    await restarted;
    const caughtUp = await change();
    lift();
    await caughtUp();
  });

  await t.test('it stops when told to, even while the API server does not answer', async () => {
    await proxy.leaveWatchUnanswered();
    operator.child.kill('SIGTERM');
    assert.equal((await operator.exit).code, 0);
  });
});
