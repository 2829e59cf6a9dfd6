/** The servers under test, each pinned to the server's core and logging to a file. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { Failure } from '../runtime/errors.ts';
import type { CertificateFiles } from '../server/certificate.ts';
import { LOOPBACK, LOOPBACK_FLAGS } from '../test/support/loopback.ts';
import { freePort } from '../test/support/tcp.ts';
import { waitFor } from '../test/support/wait.ts';
import type { Workbench } from './workbench.ts';

export interface BenchServer {
  name: string;
  port: number;
  pid: number;
  /** The port of another of its listeners, by the name that the log gives it. */
  portOf(listener: string): number;
  cpuSeconds(): number;
  residentBytes(): number;
  stop(): Promise<void>;
}

/** The unit of CPU time in /proc/PID/stat. */
const TICKS_PER_SECOND = 100;

export function cpuSecondsOf(pid: number): number {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ')
    .slice(11, 13);
  return (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

async function start(
  workbench: Workbench,
  name: string,
  command: string[],
  portLine: RegExp,
  stopSignal: NodeJS.Signals = 'SIGKILL',
): Promise<BenchServer> {
  const logPath = join(workbench.dir, `${name}.log`);
  const log = openSync(logPath, 'w');
  const child = spawn('taskset', ['-c', workbench.serverCore, ...command], {
    cwd: workbench.dir,
    stdio: ['ignore', log, 'inherit'],
  });
  closeSync(log);
  const exited = once(child, 'exit');
  const stop = async (): Promise<void> => {
    child.kill(stopSignal);
    await exited;
  };
  const readProc = (file: string): string => readFileSync(`/proc/${child.pid}/${file}`, 'utf8');
  try {
    const { 1: port, input } = await waitFor(`${name} to listen`, () => {
      if (child.exitCode !== null) throw new Failure(`${name} exited with code ${child.exitCode}`);
      return portLine.exec(readFileSync(logPath, 'utf8'));
    });
    return {
      name,
      port: Number(port),
      pid: child.pid ?? NaN,
      portOf: (listener) => Number(new RegExp(`"${listener}":(\\d+)`).exec(input)?.[1]),
      cpuSeconds: () => cpuSecondsOf(child.pid ?? NaN),
      residentBytes: () => Number(/VmRSS:\s*(\d+)/.exec(readProc('status'))?.[1]) * 1024,
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

export function startLimit(workbench: Workbench): Promise<BenchServer> {
  return start(workbench, 'limit.c', ['./limit'], /^(\d+)\n/);
}

/** With default settings, but for the addresses and `flags`. `launcher` is a command that starts it. */
export function startSpeedfleet(
  workbench: Workbench,
  flags: string[] = [],
  protocol = 'mmg',
  launcher: string[] = [],
): Promise<BenchServer> {
  const command = [...launcher, process.execPath, 'dist/cli/main.js', 'serve', ...LOOPBACK_FLAGS, ...flags];
  return start(workbench, 'speedfleet', command, new RegExp(`"${protocol}":(\\d+)\\D`));
}

export async function startIperf3(workbench: Workbench): Promise<BenchServer> {
  const command = ['iperf3', '--server', '--bind', LOOPBACK, '--port', String(await freePort()), '--forceflush'];
  return start(workbench, 'iperf3', command, /listening on (\d+)\D/);
}

/** Serves the workbench's files over TLS, as HTTP/1.1 and HTTP/2. With one worker it is one process, whose CPU time can be read. */
export async function startNginx(
  workbench: Workbench,
  { cert, key }: CertificateFiles,
  workers = 1,
): Promise<BenchServer> {
  const port = await freePort();
  const scratch = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path nginx-temp;`);
  // Without reuseport, one worker would take nearly every connection.
  const [processes, sharing] =
    workers === 1
      ? ['master_process off;', '']
      : [`worker_processes ${workers}; user ${userInfo().username};`, 'reuseport'];
  const config = `daemon off; ${processes} pid nginx.pid; events {}
    http { access_log off; ${scratch.join(' ')} server {
      listen ${LOOPBACK}:${port} ssl http2 ${sharing}; root .;
      ssl_certificate ${cert}; ssl_certificate_key ${key}; ssl_protocols TLSv1.3;
    } }`;
  writeFileSync(join(workbench.dir, 'nginx.conf'), config);
  // It says nothing once it listens, but writes its process id.
  const announce = `rm -f nginx.pid; (until [ -s nginx.pid ] || ! kill -0 $$; do sleep 0.05; done; echo ${port}) &`;
  const command = ['sh', '-c', `${announce} exec /usr/sbin/nginx -p "$PWD" -c nginx.conf -e stderr`];
  return start(workbench, 'nginx', command, /^(\d+)\n/, 'SIGTERM');
}

export function startDesk(workbench: Workbench, database: string): Promise<BenchServer> {
  const flags = ['--database', database, '--port', '0', '--admin-port', '0', '--time-zone', 'Europe/Oslo'];
  return start(workbench, 'desk', [process.execPath, 'dist/cli/main.js', 'desk', ...flags], /"http":(\d+)\D/);
}

/** A directory on loopback, which may list servers there. */
export function startDirectory(workbench: Workbench, name: string, flags: string[]): Promise<BenchServer> {
  const listeners = ['--address', LOOPBACK, '--port', '0', '--admin-port', '0', '--allow-private'];
  const command = [process.execPath, 'dist/cli/main.js', 'directory', ...listeners, ...flags];
  return start(workbench, name, command, /"http":(\d+)\D/);
}
