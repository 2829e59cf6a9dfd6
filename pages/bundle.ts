/** Gathers what a page is made of, from `client/page`. Only a checkout has the bundler. */
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import type { Bundle, PageName } from './layout.ts';

const pathOf = (name: string): string => fileURLToPath(new URL(`../client/page/${name}`, import.meta.url));
const read = (name: string): Promise<string> => readFile(pathOf(name), 'utf8');

async function minify(name: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [pathOf(name)],
    bundle: true,
    minify: true,
    charset: 'utf8',
    format: 'esm',
    write: false,
    logLevel: 'silent',
  });
  return outputFiles[0]!.text;
}

export async function bundlePage(name: PageName): Promise<Bundle> {
  const main = name === 'test' ? 'main' : 'directory/main';
  const [layout, notice, icon, content, style, script] = await Promise.all([
    read('layout.html'),
    read('notice.html'),
    read('icon.svg'),
    read(`${main}.html`),
    minify(`${main}.css`),
    minify(`${main}.ts`),
  ]);
  return { layout, notice, icon, content, style, script };
}
