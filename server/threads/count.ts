/** How many threads move payload. */
import { availableParallelism } from 'node:os';
import { readCpuLimit } from '../../runtime/cgroup.ts';
import { readDescriptorLimit } from '../admission/descriptors.ts';
import { DESCRIPTORS_PER_AUTO_THREAD, MAX_AUTO_THREADS, THREAD_MEMORY_BYTES } from '../limits.ts';
import type { Settings } from '../settings/table.ts';

export interface Machine {
  /** Those that affinity and the cgroup allow, which may be a fraction. */
  cores: number;
  /** The cgroup's limit, or Infinity. */
  memoryBytes: number;
  /** The limit on open files, or Infinity. */
  descriptors: number;
}

export function readMachine(): Machine {
  return {
    cores: Math.min(availableParallelism(), readCpuLimit()),
    memoryBytes: process.constrainedMemory() || Infinity,
    descriptors: readDescriptorLimit(),
  };
}

/** Only whole cores count: threads that together outrun a CPU limit are all stopped for the rest of each period. */
export function countThreads(wanted: Settings['num_threads'], { cores, memoryBytes, descriptors }: Machine): number {
  const { first, further } = THREAD_MEMORY_BYTES;
  const affordable = Math.min(1 + (memoryBytes - first) / further, descriptors / DESCRIPTORS_PER_AUTO_THREAD);
  const most = wanted === 'auto' ? Math.min(MAX_AUTO_THREADS, affordable) : wanted;
  return Math.max(1, Math.floor(Math.min(most, cores)));
}
