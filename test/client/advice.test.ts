import assert from 'node:assert/strict';
import { test } from 'node:test';
import { adviceFor, isInDoubt, nextStepsFor, planVerdictOf, ratingOf, USES } from '../../client/page/advice.ts';
import { fc } from '../support/fuzz.ts';

const GRADES = ['A+', 'A', 'B', 'C', 'D', 'F'];
const RANKS = { good: 0, fair: 1, poor: 2 };

function line({
  down = 100,
  up = 20,
  idleMs = 10,
  loadedMs = 20,
  jitterMs = 1,
  grade = 'A',
  lost = 0,
  warnings = [] as string[],
} = {}) {
  return {
    latency: { idleMs, jitterMs, grade },
    download: { bitsPerSecond: down * 1e6, loadedMs, warnings },
    upload: { bitsPerSecond: up * 1e6, warnings: [] },
    loss: { method: 'tcp', idle: { sent: 200, lostDown: lost } },
    warnings,
  };
}

const ratings = (findings) => USES.map((use) => Object.values(ratingOf(findings, use)!).join(' '));

test('calls, games and video are each rated by what harms them', () => {
  const cases = [
    [{}, 'good fine', 'good fine', 'good 4k'],
    [{ down: 8 }, 'good fine', 'good fine', 'good hd'],
    [{ down: 3, up: 3 }, 'good fine', 'good fine', 'fair speed'],
    [{ up: 2 }, 'fair speed', 'good fine', 'good 4k'],
    [{ up: 0.5 }, 'poor speed', 'fair speed', 'good 4k'],
    [{ down: 0.5 }, 'poor speed', 'fair speed', 'poor speed'],
    [{ idleMs: 120 }, 'good fine', 'fair delay', 'good 4k'],
    [{ idleMs: 290 }, 'good fine', 'poor delay', 'good 4k'],
    [{ idleMs: 140, loadedMs: 330, grade: 'C' }, 'fair load', 'fair load', 'good 4k'],
    [{ jitterMs: 200 }, 'poor spikes', 'poor spikes', 'good 4k'],
    [{ idleMs: 100, jitterMs: 100, warnings: ['coarse-clock'] }, 'good fine', 'good fine', 'good 4k'],
    [{ idleMs: 600 }, 'poor delay', 'poor delay', 'good 4k'],
    [{ grade: 'C' }, 'good fine', 'fair load', 'good 4k'],
    [{ grade: 'F' }, 'poor load', 'poor load', 'good 4k'],
    [{ jitterMs: 45 }, 'fair spikes', 'fair spikes', 'good 4k'],
    [{ lost: 4 }, 'fair loss', 'fair loss', 'good 4k'],
    [{ lost: 20 }, 'poor loss', 'poor loss', 'fair loss'],
    [{ warnings: ['stalled'] }, 'poor stalled', 'poor stalled', 'fair stalled'],
  ];
  for (const [given, ...expected] of cases) assert.deepEqual(ratings(line(given)), expected, JSON.stringify(given));
  assert.equal(ratingOf({ ...line(), upload: undefined }, 'calls'), undefined);
});

const anyLine = fc.record({
  down: fc.constantFrom(0.3, 1.5, 4, 10, 100),
  up: fc.constantFrom(0.3, 1.5, 4, 100),
  idleMs: fc.constantFrom(5, 100, 200, 600),
  jitterMs: fc.constantFrom(1, 50, 200),
  grade: fc.constantFrom(...GRADES),
  lost: fc.constantFrom(0, 4, 20),
  warnings: fc.subarray(['stalled', 'varying', 'burst', 'paused']),
});

test('the advice is as bad as the worst use, and whatever is amiss has a step to try', () => {
  fc.assert(
    fc.property(anyLine, (given) => {
      const [findings, tone] = [line(given), adviceFor(line(given))![1]];
      assert.equal(RANKS[tone], Math.max(...USES.map((use) => RANKS[ratingOf(findings, use)!.tone])));
      assert.equal(nextStepsFor(findings, undefined).includes('support'), tone !== 'good');
    }),
  );
});

test('a line that is worse in one figure is better for no use', () => {
  const worse = [{ down: 0.3 }, { up: 0.3 }, { idleMs: 600 }, { jitterMs: 200 }, { grade: 'F' }, { lost: 20 }];
  fc.assert(
    fc.property(anyLine, fc.constantFrom(...worse), fc.constantFrom(...USES), (given, change, use) => {
      const [before, after] = [given, { ...given, ...change }].map((each) => RANKS[ratingOf(line(each), use)!.tone]);
      assert.ok(after! >= before!);
    }),
  );
});

test('a line is under its plan below 80%, unless the test itself may have read low', () => {
  const plan = { downloadBitsPerSecond: 100e6, uploadBitsPerSecond: 20e6 };
  const judged = (given) => [planVerdictOf(line(given), plan), ...nextStepsFor(line(given), plan)].join(' ');
  assert.equal(judged({ down: 80 }), 'met fine');
  assert.equal(judged({ down: 79.9 }), 'under cable support');
  assert.equal(judged({ down: 50, warnings: ['burst'] }), 'under cable support');
  assert.equal(judged({ down: 50, warnings: ['device-busy'] }), 'unsure again');
  assert.equal(judged({ down: 50, up: 10, warnings: ['device-busy'] }), 'under again cable support');
  assert.equal(planVerdictOf(line({ up: 1 }), { downloadBitsPerSecond: 100e6 }), 'met');
  assert.equal(planVerdictOf({ ...line(), upload: undefined }, plan), undefined);
});

test('a bad answer is put in doubt by a warning that is not of the line', () => {
  const doubts = [
    { grade: 'F', warnings: ['saturated'] },
    { warnings: ['saturated'] },
    { warnings: ['stalled'] },
    { lost: 20, warnings: ['few-streams'] },
  ];
  assert.deepEqual(
    doubts.map((given) => isInDoubt(line(given))),
    [true, false, false, false],
  );
});
