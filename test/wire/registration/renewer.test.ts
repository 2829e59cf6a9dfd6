import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { RegistrationError } from '../../../wire/registration/errors.ts';
import { RegistrationRenewer, type Held } from '../../../wire/registration/renewer.ts';
import { fc } from '../../support/fuzz.ts';

const TTL_MS = 3_600_000;
const claim = (host: string, name = 'a') => ({ directory: 'd', id: '1', listing: { name, host, ports: { mmg: 1 } } });

/** A renewer on a clock that the test moves, before a directory that can be down or lose its answers. */
function rig(t: TestContext, held?: Held) {
  const state = {
    mode: 'up',
    calls: [] as [string, number][],
    listed: new Map<string, { name: string; until: number }>(),
  };
  const call = async (kind: string, act: () => unknown) => {
    state.calls.push([kind, Date.now()]);
    if (state.mode !== 'down') act();
    if (state.mode !== 'up')
      throw new RegistrationError('DirectoryUnreachable', 'no', { mayBeListed: state.mode === 'mute' });
  };
  const renewer = new RegistrationRenewer({
    held,
    onChange() {},
    async register({ listing }, _, isRenewal) {
      await call(isRenewal ? 'renew' : 'register', () =>
        state.listed.set(listing.host!, { name: listing.name, until: Date.now() + TTL_MS }),
      );
      return { ttlMs: TTL_MS, renewInMs: TTL_MS / 2 };
    },
    withdraw: ({ listing }) => call('withdraw', () => state.listed.delete(listing.host!)),
  });
  const pass = async (ms: number, stepMs = 60_000) => {
    for (let left = ms; left >= 0; left -= stepMs) {
      await new Promise(setImmediate);
      t.mock.timers.tick(Math.min(left, stepMs));
    }
    await new Promise(setImmediate);
  };
  const live = () =>
    [...state.listed].filter(([, { until }]) => until > Date.now()).map(([host, { name }]) => `${host} ${name}`);
  return { renewer, state, pass, live };
}

test('it renews on a timer with nothing else going on, and a successor repeats no call', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'] });
  const { renewer, state, pass } = rig(t);
  renewer.want(claim('x'));
  await pass(TTL_MS * 1.25);
  assert.deepEqual(state.calls, [
    ['register', 0],
    ['renew', TTL_MS / 2],
    ['renew', TTL_MS],
  ]);
  renewer.stop();

  const next = rig(t, renewer.held);
  next.renewer.want(claim('x'));
  await next.pass(TTL_MS / 2);
  assert.deepEqual(next.state.calls, [['renew', TTL_MS * 1.5]]);
});

test('failures back off up to five minutes, and an entry that could not be renewed stops counting', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'] });
  const { renewer, state, pass } = rig(t);
  renewer.want(claim('x'));
  await pass(0);
  state.mode = 'down';
  await pass(TTL_MS * 0.9, 1000);
  assert.deepEqual([renewer.current, renewer.failure?.reason], [true, 'DirectoryUnreachable']);
  const gaps = state.calls.slice(2).map(([, atMs], index) => atMs - state.calls[index + 1]![1]);
  assert.ok(gaps[0]! <= 1000 && gaps.at(-1)! >= 225_000 && Math.max(...gaps) <= 300_000, `${gaps}`);
  await pass(TTL_MS * 0.2);
  assert.equal(renewer.current, false);
});

test('whatever happens, once the directory is back it lists what is wanted, and in time nothing else', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'] });
  const step = fc.record({
    wanted: fc.constantFrom(undefined, claim('x'), claim('x', 'b'), claim('y')),
    mode: fc.constantFrom('up', 'up', 'down', 'mute'),
    ms: fc.constantFrom(-1, 0, 120_000, TTL_MS),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 8 }), async (steps) => {
      const { renewer, state, pass, live } = rig(t);
      for (const { wanted, mode, ms } of steps) {
        state.mode = mode;
        renewer.want(wanted);
        if (ms >= 0) await pass(ms, 300_000);
        if (renewer.current && ms >= 0) assert.ok(live().includes(`${wanted!.listing.host} ${wanted!.listing.name}`));
      }
      state.mode = 'up';
      const { wanted } = steps.at(-1)!;
      const expected = wanted ? [`${wanted.listing.host} ${wanted.listing.name}`] : [];
      await pass(360_000);
      assert.deepEqual([renewer.idle, renewer.current], [!wanted, Boolean(wanted)]);
      // Only an entry at an earlier address, which could not be withdrawn in time, may be left to expire.
      const moved = new Set(steps.flatMap((each) => each.wanted?.listing.host ?? [])).size > 1;
      if (moved && steps.some(({ mode }) => mode !== 'up')) await pass(TTL_MS, 300_000);
      assert.deepEqual(live(), expected);
      renewer.stop();
    }),
  );
});
