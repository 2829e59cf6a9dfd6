/** Builds what the benchmarks run, and removes it afterwards. */
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { causeOf, Failure } from '../runtime/errors.ts';

export interface Workbench {
  /** Holds `limit`, `load`, the built package and the servers' logs. */
  dir: string;
  /** As `taskset` takes them. */
  serverCore: string;
  clientCore: string;
}

const ROOT = join(import.meta.dirname, '..');

export function runTool(tool: string, args: string[]): string {
  try {
    return execFileSync(tool, args, { cwd: ROOT, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
  } catch (error) {
    throw new Failure(`the benchmarks need ${tool}, which failed: ${causeOf(error)}`);
  }
}

/** Runs a client on its own core, and gives its output. */
export const runClient = ({ clientCore }: Workbench, command: string[]): string =>
  runTool('taskset', ['-c', clientCore, ...command]);

/** The first and the last core that this process may use: neighbours are often two threads of one core. */
function chooseCores(): Pick<Workbench, 'serverCore' | 'clientCore'> {
  const allowed = /Cpus_allowed_list:(.*)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '';
  const [serverCore, ...others] = allowed.match(/\d+/g) ?? [];
  const clientCore = others.at(-1);
  if (serverCore === undefined || clientCore === undefined) throw new Failure('the benchmarks need two cores');
  return { serverCore, clientCore };
}

/** For a server with two threads, which leave the client no core of its own. */
export function onBothCores({ dir, serverCore, clientCore }: Workbench): Workbench {
  return { dir, serverCore: `${serverCore},${clientCore}`, clientCore: `${serverCore},${clientCore}` };
}

/** Compiled, as users run it: the type stripper alone would add to the memory figures. */
function buildPackage(dir: string): void {
  runTool(process.execPath, ['scripts/build.ts', join(dir, 'dist')]);
  copyFileSync(join(ROOT, 'package.json'), join(dir, 'package.json'));
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
}

export async function withWorkbench(use: (workbench: Workbench) => Promise<void>): Promise<void> {
  if (process.platform !== 'linux') throw new Failure('the benchmarks need Linux');
  runTool('taskset', ['--version']);
  const dir = mkdtempSync(join(tmpdir(), 'speedfleet-bench-'));
  try {
    for (const name of ['limit', 'load']) runTool('cc', ['-O2', '-o', join(dir, name), `bench/${name}.c`]);
    buildPackage(dir);
    await use({ dir, ...chooseCores() });
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
