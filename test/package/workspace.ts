/** A folder outside the checkout, and commands run there as a user would run them. */
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { globSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { after, type TestContext } from 'node:test';

export const CHECKOUT = resolve(import.meta.dirname, '../..');

/** Keeps every listener on loopback and off its default port. A new listener gets a line here. */
export const LOOPBACK_SETTINGS = {
  SPEEDFLEET_LOCAL_IP_ADDRESS: '127.0.0.1',
  SPEEDFLEET_PORT: '0',
  SPEEDFLEET_HTTP_PORT: '0',
  SPEEDFLEET_IPERF3_PORT: '0',
  SPEEDFLEET_ADMIN_PORT: '0',
};

/** Short of the test's own timeout, so that a stuck command fails with its output. */
const COMMAND_TIMEOUT_MS = 240_000;

/** What `npm run` and the test runner add, which a user's shell would not have. */
const INHERITED =
  /^(npm_(package|lifecycle)_|npm_config_(local_prefix|allow_scripts)$|NODE_TEST_|NODE_COMPILE_CACHE$|SPEEDFLEET_)/;

export interface Place {
  cwd: string;
  /** The Node that is first on PATH. */
  node: string;
  env?: Record<string, string>;
}

function launch({ cwd, node, env }: Place, file: string, args: string[]) {
  const own = Object.entries(process.env).filter(([name]) => !INHERITED.test(name));
  const path = (process.env.PATH ?? '').split(delimiter).filter((folder) => !folder.includes('node_modules'));
  const child = spawn(file, args, {
    cwd,
    env: {
      ...Object.fromEntries(own),
      PATH: [dirname(node), ...path].join(delimiter),
      npm_config_prefer_offline: 'true',
      npm_config_audit: 'false',
      ...env,
    },
    stdio: ['ignore', 'pipe', 'pipe'],
    // A process group of its own, so that stopping npm also stops what it started.
    detached: true,
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text: string) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text: string) => (output.stderr += text));
  const signal = (name: NodeJS.Signals): void => {
    try {
      process.kill(-child.pid!, name);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
  };
  const deadline = setTimeout(() => signal('SIGKILL'), COMMAND_TIMEOUT_MS);
  const ended = once(child, 'close')
    .then(([code]) => ({ code: code as number | null, ...output }))
    .finally(() => clearTimeout(deadline));
  return { child, output, signal, ended };
}

export function attempt(place: Place, file: string, ...args: string[]) {
  return launch(place, file, args).ended;
}

/** Gives the standard output of a command that must succeed. */
export async function run(place: Place, file: string, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await attempt(place, file, ...args);
  assert.equal(code, 0, `${file} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** Starts a command that keeps running until it is stopped or the test ends. */
export function start(t: TestContext, place: Place, file: string, ...args: string[]) {
  const { child, output, signal, ended } = launch(place, file, args);
  t.after(() => {
    signal('SIGKILL');
    return ended;
  });
  return {
    async waitFor(pattern: RegExp): Promise<RegExpExecArray> {
      for (let over = false; ;) {
        const match = pattern.exec(output.stdout);
        if (match) return match;
        assert.ok(!over, `${file} ended without printing ${pattern}:\n${output.stdout}${output.stderr}`);
        over = await Promise.race([once(child.stdout, 'data').then(() => false), ended.then(() => true)]);
      }
    },
    stop() {
      signal('SIGTERM');
      return ended;
    },
  };
}

/** Makes a folder that is removed when the calling test file ends. */
export function makeWorkspace(): string {
  const root = mkdtempSync(join(tmpdir(), 'speedfleet-package-'));
  after(() => rmSync(root, { recursive: true, force: true }));
  return root;
}

/** Makes an empty project in `cwd` and runs `npm install` there. */
export async function install(place: Place, ...args: string[]): Promise<void> {
  mkdirSync(place.cwd);
  // The `node` package fetches its binary in an install script.
  const manifest = { private: true, type: 'module', allowScripts: { node: true } };
  writeFileSync(join(place.cwd, 'package.json'), JSON.stringify(manifest));
  await run(place, 'npm', 'install', ...args);
}

/** Gives the path of that release of Node. */
export async function installNode(root: string, major: number): Promise<string> {
  const place = { cwd: join(root, `node-${major}`), node: process.execPath };
  await install(place, `node@${major}`);
  const node = join(place.cwd, 'node_modules/node/bin/node');
  assert.match(await run({ ...place, node }, 'node', '--version'), new RegExp(`^v${major}\\.`));
  return node;
}

/** Builds the checkout's tarball in `root`, and gives its path. */
export async function pack(root: string): Promise<string> {
  await run({ cwd: CHECKOUT, node: process.execPath }, 'npm', 'pack', '--pack-destination', root);
  return globSync(join(root, '*.tgz'))[0]!;
}
