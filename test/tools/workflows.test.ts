import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { chmodSync, globSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { QUICK_SUITES } from '../../scripts/testing/suites.ts';
import { TOOLS } from '../cluster/host.ts';
import { tempDir } from '../support/temp.ts';
import { run } from './programs.ts';

const read = (path: string): string => readFileSync(path, 'utf8');

test('the workflows pass actionlint, and a wrong one would not', () => {
  const files = readdirSync('.github/workflows').map((name) => `.github/workflows/${name}`);
  assert.equal(run('actionlint', files), '');
  const input = readFileSync(files[0]!, 'utf8').replace('runs-on', 'run-on');
  assert.throws(() => run('actionlint', ['-'], { input }), /run-on/);
});

test('.ci/run has every quick suite, and the workflows run each of its steps and install nothing beside it', () => {
  const steps = /^STEPS=\((.+)\)$/m.exec(read('.ci/run'))![1].split(' ').sort();
  assert.deepEqual(steps, ['install', 'lint', ...Object.keys(QUICK_SUITES)].sort());
  const workflows = globSync('.github/**/*.yaml').map(read).join('\n');
  const called = [...workflows.matchAll(/^[ -]*(?:run: )?\.ci\/run (.+)$/gm)].flatMap(([, names]) => names.split(' '));
  assert.deepEqual(called.sort(), steps);
  assert.doesNotMatch(workflows, /apt(-get)? install/);
});

test('the list of packages has all that the local cluster asks for', () => {
  const listed = read('.ci/packages.txt').split('\n');
  assert.deepEqual(
    Object.keys(TOOLS).filter((name) => !listed.includes(name)),
    [],
  );
});

/** Runs the release script with programs that only say their name and fail, so that nothing is built or pushed. */
function releaseWithFailingTools(t: TestContext, ...args: string[]) {
  const names = ['npm', 'buildah', 'helm'];
  const bin = tempDir(
    t,
    Object.fromEntries(names.map((name) => [name, `#!/bin/sh\necho "${name} $1 $2" >&2\nexit 1`])),
  );
  for (const name of names) chmodSync(join(bin, name), 0o755);
  const env = { ...process.env, PATH: [bin, process.env.PATH].join(delimiter) };
  return spawnSync('scripts/release.sh', [...args, 'localhost:1/fleet'], { env, encoding: 'utf8' });
}

test('a release builds nothing unless the full suite passes or is skipped by name', (t) => {
  const { status, stderr } = releaseWithFailingTools(t);
  assert.equal(status, 2);
  assert.match(stderr, /^npm run test:full\nNothing was released, .*--skip-tests localhost:1\/fleet\n$/);
  assert.match(releaseWithFailingTools(t, '--skip-tests').stderr, /^buildah pull/);
});
