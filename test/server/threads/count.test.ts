import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readCpuLimit } from '../../../runtime/cgroup.ts';
import { MIB } from '../../../runtime/values.ts';
import { SETTINGS } from '../../../server/settings/table.ts';
import { countThreads } from '../../../server/threads/count.ts';
import { tempDir } from '../../support/temp.ts';

test('auto is the whole cores, at most 8 and what the memory holds; a number is cut only to the cores', () => {
  const cases = [
    ['auto', 2, Infinity, 2],
    ['AUTO', 64, Infinity, 8],
    ['0', 2.5, Infinity, 2],
    ['auto', 0.1, Infinity, 1],
    ['auto', 64, 128, 1],
    ['auto', 64, 256, 1],
    ['auto', 64, 320, 3],
    ['auto', 64, 512, 8],
    ['12', 64, 128, 12],
    ['65535', 4, Infinity, 4],
    ['1', 4, Infinity, 1],
  ] as const;
  for (const [text, cores, mebibytes, expected] of cases) {
    const wanted = SETTINGS.num_threads.parse(text);
    assert.equal(
      countThreads(wanted, { cores, memoryBytes: mebibytes * MIB, descriptors: Infinity }),
      expected,
      `${text} ${cores} ${mebibytes}`,
    );
  }
});

test('auto leaves a low limit on open files to the tests', () => {
  const under = (descriptors: number) => countThreads('auto', { cores: 64, memoryBytes: Infinity, descriptors });
  assert.deepEqual([64, 128, 256, 1024].map(under), [1, 1, 2, 8]);
});

test('a CPU limit is read from either version of cgroups', (t) => {
  const limitIn = (files: Record<string, string>) => readCpuLimit([tempDir(t), tempDir(t, files)]);
  const v1 = (quota: number) => ({ 'cpu.cfs_quota_us': `${quota}\n`, 'cpu.cfs_period_us': '100000\n' });
  assert.deepEqual(
    [{ 'cpu.max': '250000 100000\n' }, { 'cpu.max': 'max 100000\n' }, v1(50_000), v1(-1), {}].map(limitIn),
    [2.5, Infinity, 0.5, Infinity, Infinity],
  );
});
