/** Runs the outside programs that this suite checks against. */
import { spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { toolsDirectory } from '../cluster/target.ts';

const HOW_TO_GET = {
  promtool: "install Debian's prometheus package",
  helm: 'run this through `npm run test:tools`, which fetches it',
  actionlint: 'run this through `npm run test:tools`, which fetches it',
  go: 'install Go',
};

/** Gives stdout, or throws with all that the program said. */
export function run(
  program: keyof typeof HOW_TO_GET,
  args: string[],
  options: { input?: string; cwd?: string } = {},
): string {
  const env = { ...process.env, PATH: [join(toolsDirectory(), 'bin'), process.env.PATH].join(delimiter) };
  const result = spawnSync(program, args, { ...options, env, encoding: 'utf8', timeout: 240_000, maxBuffer: 2 ** 26 });
  if (result.error) throw new Error(`cannot run ${program} (${result.error.message}): ${HOW_TO_GET[program]}`);
  if (result.status !== 0) throw new Error(`${program} ${args.join(' ')} failed:\n${result.stdout}${result.stderr}`);
  return result.stdout;
}
