/** On bad lines too, the server confirms an honest result, and warns of what the mean of a test that it times hides. */
import assert from 'node:assert/strict';
import { describe, test, type TestContext } from 'node:test';
import type { Direction } from '../../../client/measure/transport.ts';
import { exported, newFile } from '../../support/results.ts';
import { waitFor } from '../../support/wait.ts';
import { SERVER_ADDRESS, type Link, type Shape } from './support/link.ts';
import { SCENES } from './support/scenes.ts';
import { Course } from './support/trial.ts';

interface Line {
  shape: Shape;
  play?(link: Link, direction: Direction): Promise<void>;
}

const LINES: Record<string, Line> = {
  ...SCENES,
  '256 kbit/s': { shape: { downMbps: 0.256, upMbps: 0.256, delayMs: 40 } },
  '600 ms': { shape: { downMbps: 20, upMbps: 5, delayMs: 600 } },
  '1% loss': { shape: { downMbps: 20, upMbps: 20, delayMs: 20, lossPercent: 1 } },
};

async function start(t: TestContext, { shape, play }: Line, congestion: string) {
  const [database, playing] = [newFile(t), [] as (Promise<void> | undefined)[]];
  const course = await Course.create(
    { ...shape, congestion },
    [],
    ['--results-database', database, '--results-record=iperf3,files'],
  );
  t.after(() => Promise.all(playing).finally(() => course.link.close()));
  const stored = () => waitFor('the result', async () => (await exported(database))[0], 15_000, 500);
  return { course, stored, onStart: (direction: Direction) => playing.push(play?.(course.link, direction)) };
}

for (const [client, congestion] of [
  ['https', 'cubic'],
  ['playwright-h2', 'bbr'],
] as const) {
  describe(`${client} with ${congestion}`, { concurrency: client === 'https' ? 6 : 3 }, () => {
    for (const [name, line] of Object.entries(LINES)) {
      test(`${name}: the result is confirmed`, async (t) => {
        const { course, stored, onStart } = await start(t, line, congestion);
        const { download } = await course.run(client, { onStart, share: true });
        assert.partialDeepStrictEqual(await stored(), {
          confirmed: true,
          details: { download: { warnings: download.warnings } },
        });
      });
    }
  });
}

const TOOLS = {
  curl: ['curl', '-so', '/dev/null', '--noproxy', '*', `http://${SERVER_ADDRESS}:8080/files/dntimebasedmode_15.txt`],
  iperf3: ['iperf3', '-c', SERVER_ADDRESS, '-t', '15', '-P', '4'],
};

for (const [tool, command] of Object.entries(TOOLS)) {
  describe(`${tool}, timed by the server`, { concurrency: true }, () => {
    const steady = { shape: { downMbps: 20, upMbps: 20, delayMs: 20 } };
    for (const [name, line] of Object.entries({ ...SCENES, steady })) {
      test(`${name} gets its warning, or none`, async (t) => {
        const { course, stored, onStart } = await start(t, line, 'cubic');
        onStart(tool === 'curl' ? 'download' : 'upload');
        assert.equal((await course.link.run('client', command)).code, 0);
        const expected = { burst: ['varying'], swing: ['varying'], outage: ['stalled', 'varying'], steady: [] }[name];
        assert.deepEqual(((await stored()).warnings as string[]).sort(), expected);
      });
    }
  });
}
