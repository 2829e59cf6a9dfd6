/** The count of loss against a known truth, with the real reflector's rules and no sockets. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { countFates, fatesOf, type Fate, type Replies } from '../../client/node/stamp/fates.ts';
import { buildRequest, parseReply } from '../../wire/stamp.ts';
import { fc } from '../support/fuzz.ts';
import { createReflector } from '../support/stamp.ts';

type Mishap = 'overflow' | 'unsent' | 'moves';
interface Plan {
  fate: Exclude<Fate, 'unknown'> | Mishap;
  /** It is overtaken by up to so many later ones. */
  late?: number;
  isTwice?: boolean;
}

/** The last probe is answered, as the sender sees to. */
function play(plans: Plan[]): Fate[] {
  const all: Plan[] = [...plans, { fate: 'answered', late: 9 }];
  const replies = all.map((): Replies => []);
  const arrivals = all.map((plan, at) => ({ ...plan, at, order: at + (plan.late ?? 0) }));
  let replica = createReflector();
  for (const { fate, at, isTwice } of arrivals.sort((a, b) => a.order - b.order)) {
    if (fate === 'overflow') replica.reflector.noteMiss();
    if (fate === 'moves') (replica = createReflector()).reflector.noteMiss();
    if (fate === 'lost-up' || fate === 'overflow' || fate === 'moves') continue;
    for (let copies = isTwice ? 2 : 1; copies > 0; copies--) {
      const reply = replica.ask(buildRequest(1, at, 0), undefined, undefined, fate === 'unsent');
      if (fate === 'answered') replies[at]!.push(parseReply(reply!)!);
    }
  }
  return fatesOf(replies, { beginsSession: true }).slice(0, -1);
}

const plansOf = (fates: Plan['fate'][], more = {}) =>
  fc.array(fc.record({ fate: fc.constantFrom(...fates), ...more }) as fc.Arbitrary<Plan>, {
    maxLength: 120,
    size: 'max',
  });
const truthOf = (plans: Plan[]) => countFates(plans.map(({ fate }) => fate as Fate));
const LOSSY = ['answered', 'answered', 'answered', 'lost-up', 'lost-down'] as const;
const late = fc.constantFrom(0, 0, 0, 1.5, 4.5);

test('each direction is counted exactly, from the first probe on', () => {
  fc.assert(fc.property(plansOf([...LOSSY]), (plans) => assert.deepEqual(countFates(play(plans)), truthOf(plans))));
});

test('reordering does not change the counts', () => {
  fc.assert(
    fc.property(plansOf([...LOSSY], { late }), (plans) => assert.deepEqual(countFates(play(plans)), truthOf(plans))),
  );
});

test('nor do duplicates, on a line that loses in one direction', () => {
  for (const lost of ['lost-up', 'lost-down'] as const) {
    const plans = plansOf(['answered', 'answered', lost], { late, isTwice: fc.boolean() });
    fc.assert(fc.property(plans, (each) => assert.deepEqual(countFates(play(each)), truthOf(each))));
  }
});

test('what the server missed, withheld or left to another replica is never loss', () => {
  const fates = [...Array<'answered'>(30).fill('answered'), 'overflow', 'unsent', 'moves'] as const;
  fc.assert(
    fc.property(plansOf([...fates], { late, isTwice: fc.boolean() }), (plans) => {
      const { lostUp, lostDown } = countFates(play(plans));
      assert.deepEqual([lostUp, lostDown], [0, 0]);
    }),
  );
});

test("loss beside such a mishap is still counted, and the mishap's neighbours are left out", () => {
  const row = (count: number, fate: Plan['fate'] = 'answered') => Array<Plan>(count).fill({ fate });
  const fates = play([...row(2, 'lost-up'), ...row(30), ...row(5, 'overflow'), ...row(30), ...row(1, 'lost-down')]);
  assert.deepEqual(countFates(fates), { sent: 47, lostUp: 2, lostDown: 1 });
});
