import assert from 'node:assert/strict';
import { test } from 'node:test';
import { lossLevelOf, lossPercent, phaseLossOf, sampleOf } from '../../wire/loss.ts';

test('loss down is of the replies that were sent, and a direction without packets is absent', () => {
  const counts = { sent: 200, lostUp: 100, lostDown: 10 };
  assert.deepEqual(phaseLossOf(counts), { ...counts, up: 0.5, down: 0.1 });
  assert.deepEqual(phaseLossOf({ sent: 5, lostUp: 5, lostDown: 0 }), { sent: 5, up: 1, lostUp: 5 });
  assert.deepEqual(phaseLossOf({ sent: 4, lostDown: 1 }), { sent: 4, down: 0.25, lostDown: 1 });
});

test("the interval is Wilson's", () => {
  const rangeOf = (lostUp: number, sent: number) => {
    const { low, high } = sampleOf({ sent, lostUp }, 'up')!;
    return [low, high].map((each) => each.toFixed(4)).join(' ');
  };
  assert.equal(rangeOf(0, 200), '0.0000 0.0188');
  assert.equal(rangeOf(10, 100), '0.0552 0.1744');
  assert.equal(rangeOf(20, 20), '0.8389 1.0000');
});

test('some loss is never shown as none, nor as all', () => {
  assert.deepEqual([0, 1 / 20_000, 0.01234, 0.999, 1].map(lossPercent), [0, 0.005, 1.2, 99, 100]);
});

test("the level is of the idle line's worse direction, and one lost packet is no finding", () => {
  const levelOf = (sent: number, lostUp: number, lostDown: number) =>
    lossLevelOf({ method: 'udp', idle: { sent, lostUp, lostDown }, download: { sent: 100, lostDown: 50 } });
  assert.deepEqual(
    [levelOf(200, 0, 0), levelOf(20, 1, 0), levelOf(200, 0, 2), levelOf(200, 10, 2)],
    ['good', 'good', 'fair', 'poor'],
  );
  assert.equal(lossLevelOf({ method: 'tcp', download: { sent: 100, lostDown: 50 } }), undefined);
});
