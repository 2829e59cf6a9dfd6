import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { before, describe, it } from 'node:test';
import { pathToFileURL } from 'node:url';
import { assertExportsMeasure, assertServesAndTests } from '../../package/measurement.ts';
import { CHECKOUT, install, installNode, makeWorkspace, pack, run } from '../../package/workspace.ts';

const root = makeWorkspace();
const nodes = { 24: process.execPath, 20: '', 26: '' };
let tarball = '';

before(async () => {
  for (const major of [20, 26] as const) nodes[major] = await installNode(root, major);
  tarball = await pack(root);
});

function itServesAndTests(cwd: string): void {
  for (const major of [24, 20, 26] as const) {
    it(`serves and tests on Node ${major}`, (t) => assertServesAndTests(t, { cwd, node: nodes[major] }));
  }
}

describe('installed from npm pack', () => {
  const cwd = join(root, 'packed');
  before(() => install({ cwd, node: nodes[24] }, tarball));

  itServesAndTests(cwd);
  it('exports measure on Node 26', (t) => assertExportsMeasure(t, cwd, [nodes[26]]));
});

describe('installed without optional dependencies', () => {
  const cwd = join(root, 'without-koffi');
  before(async () => {
    await install({ cwd, node: nodes[24] }, '--omit=optional', tarball);
    assert.ok(!existsSync(join(cwd, 'node_modules/koffi')), 'koffi was installed all the same');
  });

  itServesAndTests(cwd);
});

describe('installed from a git URL of the committed HEAD, by Node 20', () => {
  const cwd = join(root, 'from-git');
  before(async () => {
    const head = await run({ cwd: CHECKOUT, node: nodes[24] }, 'git', 'rev-parse', 'HEAD');
    await install({ cwd, node: nodes[20] }, `git+${pathToFileURL(CHECKOUT).href}#${head.trim()}`);
  });

  itServesAndTests(cwd);
});
