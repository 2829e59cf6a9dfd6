import assert from 'node:assert/strict';
import { join } from 'node:path';
import { before, describe, it } from 'node:test';
import { store } from '../support/submit.ts';
import { assertExportsMeasure, assertServesAndTests, INSTALLED_BIN, serve } from './measurement.ts';
import { attempt, install, installNode, makeWorkspace, pack, run } from './workspace.ts';

const root = makeWorkspace();
const nodes = { 24: process.execPath, 20: '' };

describe('installed from npm pack', () => {
  const cwd = join(root, 'packed');
  before(async () => {
    const installed = pack(root).then((tarball) => install({ cwd, node: nodes[24] }, tarball));
    [nodes[20]] = await Promise.all([installNode(root, 20), installed]);
  });

  it('serves and tests on Node 20', (t) => assertServesAndTests(t, { cwd, node: nodes[20] }));

  it('exports measure, with types', (t) => assertExportsMeasure(t, cwd, Object.values(nodes)));

  it('brings a koffi that loads', async () => {
    await run({ cwd, node: nodes[20] }, 'node', '--eval', "require('koffi')");
  });

  it('says in one line which Node the operator needs, on Node 20', async () => {
    // Should the check ever be lost, the operator must find no cluster of the developer's.
    const env = { KUBECONFIG: join(cwd, 'no-kubeconfig') };
    const { code, stdout, stderr } = await attempt({ cwd, node: nodes[20], env }, INSTALLED_BIN, 'operator');
    assert.notEqual(code, 0);
    assert.equal(stdout, '');
    assert.match(stderr, /^.*Node(\.js)? 2[2-9].*\n$/);
  });

  it('stores and draws results on Node 24, and says in one line that Node 20 cannot', async (t) => {
    const env = { SPEEDFLEET_RESULTS_DATABASE: join(cwd, 'results.db') };
    const old = await attempt({ cwd, node: nodes[20], env }, INSTALLED_BIN, 'serve', '--print-config');
    assert.match(old.stderr, /^.*results_database needs Node 24.*\n$/);
    const { httpPort } = await serve(t, { cwd, node: nodes[24], env });
    const { url } = await store(`http://127.0.0.1:${httpPort}`);
    for (const suffix of ['', '.png']) assert.equal((await fetch(url + suffix)).status, 200);
  });
});
