/** A real PostgreSQL, until the test ends. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, globSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { LOOPBACK } from './loopback.ts';
import { childrenOf } from './process.ts';
import { freePort } from './tcp.ts';
import { waitFor } from './wait.ts';

export const PASSWORD = 'hunter-two';

export async function query(url: string, text: string) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}

export interface PostgresOptions {
  /** Lines of pg_hba.conf, ahead of those that trust everybody. They must let `speed` in. */
  access?: string[];
  /** As in postgresql.conf. */
  settings?: Record<string, string>;
  /** For the data folder, by name. */
  files?: Record<string, string | Buffer>;
}

export async function startPostgres(
  t: { after(cleanUp: () => Promise<void>): void },
  host = LOOPBACK,
  { access = [], settings = {}, files = {} }: PostgresOptions = {},
) {
  const bin = globSync('/usr/lib/postgresql/*/bin').sort().at(-1);
  if (!bin) throw new Error("These tests need PostgreSQL: install Debian's package postgresql.");
  const [dir, port] = [mkdtempSync(join(tmpdir(), 'speedfleet-postgres-')), await freePort()];
  // It refuses to run as root.
  const idOf = (flag: string) => Number(execFileSync('id', [flag, ...(process.getuid!() === 0 ? ['nobody'] : [])]));
  const user = { uid: idOf('-u'), gid: idOf('-g'), cwd: dir };
  chownSync(dir, user.uid, user.gid);
  execFileSync(
    join(bin, 'initdb'),
    ['-D', 'data', '-U', 'speed', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'],
    user,
  );
  /** It counts from the next start. */
  function writeFile(name: string, content: string | Buffer): void {
    writeFileSync(join(dir, 'data', name), content, { mode: 0o600 });
    chownSync(join(dir, 'data', name), user.uid, user.gid);
  }
  const ownAccess = readFileSync(join(dir, 'data/pg_hba.conf'), 'utf8');
  writeFile('pg_hba.conf', [...access, ownAccess, 'host all all all trust\n'].join('\n'));
  for (const [name, content] of Object.entries(files)) writeFile(name, content);
  const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  const urlOf = (name: string) => `postgres://speed:${PASSWORD}@${host}:${port}/${name}`;
  let child: ReturnType<typeof spawn> | undefined;
  let databases = 0;

  /** Signals the server and each of its backends. */
  function signal(name: NodeJS.Signals): void {
    for (const pid of [child!.pid!, ...childrenOf(child!.pid!)]) {
      try {
        process.kill(pid, name);
      } catch {
        // It has just ended.
      }
    }
  }
  async function start(): Promise<void> {
    child = spawn(join(bin!, 'postgres'), ['-D', 'data', '-h', host, '-p', String(port), '-k', '', ...flags], {
      ...user,
      stdio: 'ignore',
    });
    await waitFor('PostgreSQL to start', () => query(urlOf('postgres'), 'select 1').catch(() => false), 30_000);
  }
  /** Without a checkpoint, as in a crash. */
  async function crash(): Promise<void> {
    if (!child) return;
    signal('SIGCONT');
    child.kill('SIGQUIT');
    await once(child, 'exit');
    child = undefined;
  }
  async function newDatabase(): Promise<string> {
    const name = `results_${++databases}`;
    await query(urlOf('postgres'), `create database ${name}`);
    return urlOf(name);
  }
  t.after(async () => {
    await crash();
    rmSync(dir, { recursive: true });
  });
  await start();
  return { newDatabase, start, crash, signal, writeFile, bin, port, url: urlOf('postgres') };
}
