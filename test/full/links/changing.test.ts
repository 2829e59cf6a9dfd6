/** A burst, a swing and an outage on a real shaped link, with the command and with the page. */
import { describe, test, type TestContext } from 'node:test';
import { DIRECTIONS, type Direction } from '../../../client/measure/transport.ts';
import { assertNear } from '../../support/near.ts';
import { EXPECTED, SCENES, type SceneName } from './support/scenes.ts';
import { Course, describeTrial, type Client } from './support/trial.ts';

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
