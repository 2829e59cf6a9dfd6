/** What this process's cgroup says of its CPU limit, in versions 1 and 2, on a host and in a container. */
import { openSync, readFileSync, readSync } from 'node:fs';
import { orNothing } from './errors.ts';

const readText = (path: string): string | undefined => orNothing(() => readFileSync(path, 'utf8'));

/** Where the files of its CPU controller may be. */
export function cpuFolders(membership = readText('/proc/self/cgroup') ?? ''): string[] {
  const unified = /^0::(.*)$/m.exec(membership)?.[1] ?? '';
  const [, controllers = 'cpu', own = ''] = /^\d+:((?:\w+,)*cpu(?:,\w+)*):(.*)$/m.exec(membership) ?? [];
  return [`/${controllers}${own}`, `/${controllers}`, unified, ''].map((folder) => `/sys/fs/cgroup${folder}`);
}

/** In cores, or Infinity. */
export function readCpuLimit(folders = cpuFolders()): number {
  const limits = folders.map((folder) => {
    const [quota, period] =
      readText(`${folder}/cpu.max`)?.split(' ') ??
      ['quota', 'period'].map((name) => readText(`${folder}/cpu.cfs_${name}_us`));
    return Number(quota) / Number(period);
  });
  return Math.min(...limits.filter((cores) => cores > 0));
}

export function parseThrottledSeconds(stat: string): number | undefined {
  const [, unit, amount] = /^throttled_(usec|time) (\d+)$/m.exec(stat) ?? [];
  return amount === undefined ? undefined : Number(amount) / (unit === 'usec' ? 1e6 : 1e9);
}

/** Gives a reader of the time for which a CPU limit has held this process back. It reads 0 where there are no cgroups. */
export function openThrottling(): () => number {
  const path = cpuFolders()
    .map((folder) => `${folder}/cpu.stat`)
    .find((each) => parseThrottledSeconds(readText(each) ?? '') !== undefined);
  // Kept open, so that it can be read when no descriptor is left.
  const fd = path === undefined ? undefined : orNothing(() => openSync(path, 'r'));
  if (fd === undefined) return () => 0;
  const buffer = Buffer.alloc(1024);
  let seconds = 0;
  return () =>
    (seconds =
      orNothing(() => parseThrottledSeconds(buffer.toString('latin1', 0, readSync(fd, buffer, 0, buffer.length, 0)))) ??
      seconds);
}
