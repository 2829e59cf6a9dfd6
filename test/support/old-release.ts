import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { tempDir } from './temp.ts';

const ROOT = join(import.meta.dirname, '../..');

/** The first release that stored results. */
export const FORMAT_1_COMMIT = 'b3e2649';

/** The last release that stored neither loss nor outages. */
export const BEFORE_OUTAGES_COMMIT = 'a44cec2';

/** An earlier commit, with this one's packages, until the test ends. */
export function checkOut(t: TestContext, commit: string): string {
  const dir = tempDir(t);
  execFileSync('git', ['-C', ROOT, 'archive', '-o', join(dir, 'old.tar'), commit]);
  execFileSync('tar', ['-xf', 'old.tar'], { cwd: dir });
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  return dir;
}
