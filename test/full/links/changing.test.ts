/** A burst, a swing and an outage on a real shaped link, with the command and with the page. */
import assert from 'node:assert/strict';
import { describe, test, type TestContext } from 'node:test';
import { DIRECTIONS, type Direction } from '../../../client/measure/transport.ts';
import { SCENES, type SceneName } from './support/scenes.ts';
import { Course, describeTrial, PAYLOAD_SHARE, type Client, type Reading } from './support/trial.ts';

function assertNear(value: number | undefined, expected: number, tolerance: number, what: string): void {
  assert.ok(Math.abs(value! / expected - 1) <= tolerance, `${what} is ${value}, and not ${expected}`);
}

const payloadOf = (mbps: number) => mbps * 1e6 * PAYLOAD_SHARE;

const EXPECTED: Record<SceneName, (found: Reading) => void> = {
  burst({ bitsPerSecond, burst, warnings }) {
    assertNear(bitsPerSecond, payloadOf(10), 0.03, 'the rate');
    assertNear(burst?.bitsPerSecond, payloadOf(30), 0.03, "the burst's rate");
    assertNear(burst?.seconds, 8, 0.1, "the burst's time");
    assert.deepEqual(warnings, ['burst']);
  },
  swing({ bitsPerSecond, lowBitsPerSecond, highBitsPerSecond, warnings }) {
    assertNear(bitsPerSecond, payloadOf(16), 0.15, 'the rate');
    assertNear(lowBitsPerSecond, payloadOf(8), 0.1, 'the low rate');
    assertNear(highBitsPerSecond, payloadOf(24), 0.1, 'the high rate');
    assert.deepEqual(warnings, ['varying']);
  },
  outage({ bitsPerSecond, seconds, longestStallMs, warnings }) {
    assertNear(bitsPerSecond, payloadOf(46) * (1 - 5 / seconds), 0.2, 'the rate');
    assertNear(longestStallMs, 5000, 0.2, 'the stall');
    assert.deepEqual(warnings, ['stalled']);
  },
};

async function check(t: TestContext, name: SceneName, client: Client, congestion: string): Promise<void> {
  const { shape, play } = SCENES[name];
  const course = await Course.create({ ...shape, congestion });
  const playing: Promise<void>[] = [];
  t.after(() => Promise.all(playing).finally(() => course.link.close()));
  const trial = await course.run(client, { onStart: (at: Direction) => playing.push(play(course.link, at)) });
  t.diagnostic(describeTrial(trial));
  for (const direction of DIRECTIONS) {
    EXPECTED[name](trial[direction]);
    assertNear(trial[direction].shareOfGoodput, 1, 0.05, 'the share of what arrived');
  }
}

for (const [client, congestion] of [
  ['mmg', 'cubic'],
  ['https', 'bbr'],
  ['chromium-h1', 'bbr'],
  ['chromium-h2', 'cubic'],
] as const) {
  // Side by side, each on a link of its own, since they take long and little CPU time.
  describe(`${client} with ${congestion}`, { concurrency: true }, () => {
    test('a burst is named, and the rate is the sustained one', (t) => check(t, 'burst', client, congestion));
    test('a swing gives its mean and its range', (t) => check(t, 'swing', client, congestion));
    test('an outage is timed, and counts in the mean', (t) => check(t, 'outage', client, congestion));
  });
}
