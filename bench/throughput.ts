import { compareWithLimit } from './compare.ts';
import type { Sample } from './load.ts';
import type { Benchmark } from './result.ts';

export const describe = ({ gigabitsPerSecond, cpuSecondsPerGigabyte }: Sample): string =>
  `${gigabitsPerSecond.toFixed(1)} Gbit/s, ${cpuSecondsPerGigabyte.toFixed(2)} CPU s/GB`;

/** Transfers of 50 MiB, one after another on each stream. */
export function throughput(direction: 'download' | 'upload'): Benchmark {
  return async function* (workbench) {
    const mode = direction === 'download' ? 'down' : 'up';
    for (const streams of [1, 8]) {
      const { ours, limit } = await compareWithLimit(workbench, { mode, streams });
      yield {
        name: `${direction}, ${streams} ${streams === 1 ? 'stream' : 'streams'}`,
        value: ours.gigabitsPerSecond / limit.gigabitsPerSecond,
        unit: 'of limit.c',
        target: { atLeast: streams === 1 ? 0.9 : 0.95 },
        detail: `${describe(ours)} (limit.c: ${describe(limit)})`,
      };
    }
  };
}
