/** Pictures are drawn at a low priority, which must still get them drawn where tests keep the core busy. */
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { test } from 'node:test';
import { spawnServe } from '../../support/process.ts';
import { newFile, urlOf } from '../../support/results.ts';
import { store } from '../../support/submit.ts';

const ON_ONE_CORE = ['--cpu-list', '0'];

test('the first picture and the next are drawn on a core that has no time to spare', async (t) => {
  const server = await spawnServe(t, ['--results-database', newFile(t)], { wrapper: ['taskset', ...ON_ONE_CORE] });
  const { url } = await store(urlOf(server));
  const hog = spawn('taskset', [...ON_ONE_CORE, 'sh', '-c', 'while :; do :; done']);
  t.after(() => hog.kill());
  for (const theme of ['light', 'dark', 'light']) {
    const [startMs, response] = [performance.now(), await fetch(`${url}.png?theme=${theme}`)];
    t.diagnostic(`${Math.round(performance.now() - startMs)} ms`);
    assert.deepEqual([response.status, response.headers.get('content-type')], [200, 'image/png']);
  }
});
