/** libpq's password file and service file. */
import { existsSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { Failure, orNothing, UsageError } from '../../../runtime/errors.ts';
import { readSettingsFile } from '../../../runtime/read-file.ts';
import type { Keywords } from './url.ts';

const IS_WINDOWS = process.platform === 'win32';
const OTHERS_MAY_USE = 0o077;

/** Where libpq looks for its files unless it is told. A container's user may have no home. */
export function defaultPath(environment: NodeJS.ProcessEnv, onUnix: string, onWindows: string): string | undefined {
  const home = IS_WINDOWS ? environment.APPDATA : environment.HOME || orNothing(() => userInfo().homedir);
  return home && (IS_WINDOWS ? join(home, 'postgresql', onWindows) : join(home, onUnix));
}

const linesOf = (path: string, what: string): string[] =>
  readSettingsFile(path, what)
    .toString()
    .split(/\r?\n/)
    .filter((line) => !line.startsWith('#'));

/** The password of the first line that matches `wanted`: the host, the port, the database and the user. */
export function findPassword(path: string, wanted: string[]): string | undefined {
  const file = orNothing(() => statSync(path));
  if (!file?.isFile()) return undefined;
  if (!IS_WINDOWS && file.mode & OTHERS_MAY_USE)
    throw new Failure(`the password file ${path} is not used, because others have access to it: chmod 600 it`);
  const unescaped = (field: string): string => field.replace(/\\(.)/g, '$1');
  for (const line of linesOf(path, 'the password file')) {
    const fields = [...line.matchAll(/((?:\\.?|[^:\\])*)(?::|$)/g)].map(([, field = '']) => field);
    const password = fields[wanted.length];
    if (
      password !== undefined &&
      wanted.every((text, at) => fields[at] === '*' || unescaped(fields[at] ?? '') === text)
    )
      return unescaped(password);
  }
  return undefined;
}

export function readService(name: string, environment: NodeJS.ProcessEnv): Keywords {
  const paths = [
    environment.PGSERVICEFILE || defaultPath(environment, '.pg_service.conf', '.pg_service.conf'),
    environment.PGSYSCONFDIR && join(environment.PGSYSCONFDIR, 'pg_service.conf'),
  ];
  for (const path of paths) {
    if (!path || !existsSync(path)) continue;
    const lines = linesOf(path, 'the service file').map((line) => line.trim());
    const start = lines.indexOf(`[${name}]`);
    if (start < 0) continue;
    const keywords: Keywords = new Map();
    for (const line of lines.slice(start + 1).filter((each) => /^[^#]/.test(each))) {
      if (line.startsWith('[')) break;
      const [, key, text = ''] = /^(\w+)=(.*)$/.exec(line) ?? [];
      if (!key) throw new UsageError(`the service ${name} in ${path} has a line that is not keyword=value`);
      if (!keywords.has(key)) keywords.set(key, text);
    }
    return keywords;
  }
  throw new UsageError(`the PostgreSQL service ${name} is in no service file: name the file in PGSERVICEFILE`);
}
