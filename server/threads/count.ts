/** How many threads move payload. */
import { availableParallelism } from 'node:os';
import { readCpuLimit } from '../../runtime/cgroup.ts';
import { MAX_AUTO_THREADS, THREAD_MEMORY_BYTES } from '../limits.ts';
import type { Settings } from '../settings/table.ts';

export interface Machine {
  /** Those that affinity and the cgroup allow, which may be a fraction. */
  cores: number;
  /** The cgroup's limit, or Infinity. */
  memoryBytes: number;
}

export function readMachine(): Machine {
  return {
    cores: Math.min(availableParallelism(), readCpuLimit()),
    memoryBytes: process.constrainedMemory() || Infinity,
  };
}

/** Only whole cores count: threads that together outrun a CPU limit are all stopped for the rest of each period. */
export function countThreads(wanted: Settings['num_threads'], { cores, memoryBytes }: Machine): number {
  const { first, further } = THREAD_MEMORY_BYTES;
  const most = wanted === 'auto' ? Math.min(MAX_AUTO_THREADS, 1 + (memoryBytes - first) / further) : wanted;
  return Math.max(1, Math.floor(Math.min(most, cores)));
}
