/** Which test files of which suites a command line asks for. */
import { globSync } from 'node:fs';
import { resolve } from 'node:path';
import { HarnessError } from './command.ts';
import { FULL_PARTS, QUICK_SUITES, type Suite } from './suites.ts';

export interface Selection {
  suites: { name: string; suite: Suite; files: string[] }[];
  /** For `node --test`. */
  options: string[];
}

const isTestFile = (argument: string): boolean => !argument.startsWith('-') && argument.endsWith('.test.ts');

function pick(suites: Record<string, Suite>, name: string, what: string): Suite {
  if (Object.hasOwn(suites, name)) return suites[name]!;
  throw new HarnessError(`"${name}" is not ${what}: ${Object.keys(suites).join(', ')}.`);
}

function listFiles(suite: Suite): string[] {
  const files = globSync(suite.files, { exclude: suite.exclude ?? [] }).sort();
  if (files.length === 0) throw new HarnessError(`No test file matches ${suite.files}.`);
  return files;
}

/** Takes `SUITE` or `full [PART…]`, and then options and files in any order. Paths are from the project's root. */
export function select([command = '', ...args]: string[]): Selection {
  const others = args.filter((argument) => !isTestFile(argument));
  const firstOption = others.findIndex((argument) => argument.startsWith('-'));
  const parts = command === 'full' ? others.slice(0, firstOption < 0 ? undefined : firstOption) : [];
  const named: [string, Suite][] =
    command === 'full'
      ? (parts.length > 0 ? parts : Object.keys(FULL_PARTS)).map((part) => [
          `full ${part}`,
          pick(FULL_PARTS, part, 'a part of the full suite'),
        ])
      : [[command, pick(QUICK_SUITES, command, '"full" or a quick suite')]];
  const suites = named.map(([name, suite]) => ({ name, suite, files: listFiles(suite) }));
  const options = others.slice(parts.length);

  const wanted = args.filter(isTestFile).flatMap((pattern) => {
    const paths = globSync(pattern).map((path) => resolve(path));
    const found = suites.flatMap(({ files }) => files).filter((file) => paths.includes(resolve(file)));
    if (found.length === 0) throw new HarnessError(`${pattern} is not a test file of this suite.`);
    return found;
  });
  if (wanted.length === 0) return { suites, options };
  const narrowed = suites.map((each) => ({ ...each, files: each.files.filter((file) => wanted.includes(file)) }));
  return { suites: narrowed.filter(({ files }) => files.length > 0), options };
}
