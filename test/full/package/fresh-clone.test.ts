import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { store } from '../../support/submit.ts';
import { assertMeasured } from '../../package/measurement.ts';
import { CHECKOUT, installNode, LOOPBACK_SETTINGS, makeWorkspace, run, start } from '../../package/workspace.ts';

const root = makeWorkspace();

test('npm start on a fresh clone and Node 20 prints a result, keeps serving and takes flags', async (t) => {
  const place = { cwd: join(root, 'clone'), node: await installNode(root, 20) };
  await run({ ...place, cwd: root }, 'git', 'clone', '--quiet', CHECKOUT, place.cwd);

  const npm = start(t, { ...place, env: LOOPBACK_SETTINGS }, 'npm', 'start', '--', '--results-database', 'results.db');
  // How to connect comes after the result, so by then the server's own test is over.
  const [, address] = await npm.waitFor(/Download[^]*\btest (127\.0\.0\.1:\d+)\s/);

  assertMeasured(await run(place, 'node', 'dist/cli/main.js', 'test', address!, '--json', '--duration', '1'));
  const [, page] = await npm.waitFor(/In a browser: (\S+)\/\s/);
  assert.equal((await fetch((await store(page!)).url)).status, 200);
});
