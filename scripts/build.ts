/** Compiles the package. Usage: build.ts [FOLDER], which is emptied first and is dist by default. */
import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundlePage } from '../pages/bundle.ts';
import { PAGE_NAMES } from '../pages/layout.ts';

const folder = process.argv[2] ?? 'dist';
const compile = (...args: string[]): void =>
  void execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...args], { stdio: 'inherit' });

rmSync(folder, { recursive: true, force: true });
compile('-p', 'tsconfig.build.json', '--outDir', folder);
for (const file of ['client/page/icon.svg', 'server/results/picture/frame.svg', 'server/results/picture/picture.svg'])
  copyFileSync(file, join(folder, file));
cpSync('desk/pages/templates', join(folder, 'desk/pages/templates'), { recursive: true });
for (const name of PAGE_NAMES)
  writeFileSync(join(folder, `pages/${name}.json`), JSON.stringify(await bundlePage(name)));
chmodSync(join(folder, 'cli/main.js'), 0o755);
