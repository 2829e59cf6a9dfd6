/** A machine under a real systemd, where the examples are installed as they are, and a client beside it. */
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { attempt, CHECKOUT } from '../../../package/workspace.ts';
import type { LogLine } from '../../../support/log.ts';
import { childrenOf } from '../../../support/process.ts';
import { waitFor } from '../../../support/wait.ts';

/** As boot.sh gives them out. */
export const SERVER = 'speed.example.net';
export const CLIENT = { 4: '192.0.2.2', 6: '2001:db8::2' } as const;

export const SLOW_MS = 90_000;
export const POLL_MS = 200;

const PATH = 'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
const NAMESPACES = ['--mount', '--pid', '--net', '--uts', '--ipc', '--cgroup'];

export const readExample = (name: string): string => readFileSync(join(CHECKOUT, 'examples/one-machine', name), 'utf8');

/** The commands that an example's opening comment tells its reader to type. */
export const instructionsOf = (name: string): string[] =>
  [...readExample(name).matchAll(/^# {3}(.+)/gm)].map(([, command]) => command!);

export const parseLog = (text: string): LogLine[] => (text.match(/^\{.*\}$/gm) ?? []).map((line) => JSON.parse(line));

function makeCgroup(): string {
  const [hierarchy] = spawnSync('findmnt', ['-nt', 'cgroup2', '-o', 'TARGET'], { encoding: 'utf8' }).stdout.split('\n');
  assert.ok(process.getuid!() === 0 && hierarchy, 'These tests need root, and a mounted cgroup2 hierarchy.');
  const [, own] = /^0::(.*)/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))!;
  return mkdtempSync(join(hierarchy, own!, 'speedfleet-machine-'));
}

function shellAt(prefix: string[]) {
  const attemptScript = (script: string) =>
    attempt({ cwd: '/', node: process.execPath }, 'nsenter', ...prefix, 'bash', '-euo', 'pipefail', '-c', script);
  return {
    attempt: attemptScript,
    /** Gives the standard output of a script that must succeed. */
    async run(script: string): Promise<string> {
      const { code, stdout, stderr } = await attemptScript(script);
      assert.equal(code, 0, `${script} failed:\n${stdout}${stderr}`);
      return stdout.trim();
    },
  };
}

export type Machine = Awaited<ReturnType<typeof bootMachine>>;

/** `work` shows there as /mnt/work, and the checkout as /mnt/source. Nothing that it writes reaches this machine. */
export async function bootMachine(work: string) {
  assert.ok(existsSync('/lib/systemd/systemd'), "These tests need Debian's systemd: run .ci/run install");
  const cgroup = makeCgroup();
  const boot = [join(import.meta.dirname, 'boot.sh'), CHECKOUT, work, process.execPath];
  const unshare = ['env', '-i', PATH, 'unshare', ...NAMESPACES, '--kill-child', ...boot];
  const child = spawn('sh', ['-c', 'echo $$ >"$0/cgroup.procs" && exec "$@" 2>&1', cgroup, ...unshare]);
  const exited = once(child, 'exit');
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  const powerOff = (): boolean => child.kill('SIGKILL');
  process.once('exit', powerOff);

  async function stop(): Promise<void> {
    powerOff();
    await exited;
    const isEmpty = (): boolean => readFileSync(join(cgroup, 'cgroup.events'), 'utf8').includes('populated 0');
    await waitFor("the machine's processes to end", isEmpty, SLOW_MS);
    execFileSync('find', [cgroup, '-depth', '-type', 'd', '-delete']);
  }

  try {
    await waitFor('the machine to boot', () => output.includes('booting') || child.exitCode !== null, SLOW_MS);
    assert.equal(child.exitCode, null, `The machine did not boot:\n${output}`);
    const inside = ['--target', String(childrenOf(child.pid!)[0]), ...NAMESPACES, 'env', '-i', PATH, 'HOME=/root'];
    const server = shellAt(inside);
    const isUp = async () => (await server.attempt('systemctl is-active multi-user.target')).code === 0;
    await waitFor('systemd to start', isUp, SLOW_MS, POLL_MS);
    return { ...server, client: shellAt([...inside, 'nsenter', '--net=/run/netns/client']), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** What listens on other addresses than loopback, as in `tcp 8080`. */
export async function publicPorts(machine: Machine): Promise<string[]> {
  const sockets = (await machine.run('ss -Hlntu')).split('\n').map((line) => line.split(/\s+/));
  const open = sockets.filter(([, , , , local]) => !/^(127\.|\[::1\])/.test(local!));
  return [...new Set(open.map(([protocol, , , , local]) => `${protocol} ${local!.split(':').at(-1)}`))].sort();
}
