import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

const youngBytes = (): number =>
  getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? Infinity;

/**
 * V8 sizes the heap by the machine's memory, so on a large node a burst of work leaves several times more garbage
 * than there is live data. Its bounds are fixed once it runs, but these flags are read at each collection. So the young
 * heap may double while it is smaller than `youngUpToBytes`, and no further.
 */
export function keepHeapSmall(youngUpToBytes = 0): void {
  setFlagsFromString('--heap-growing-percent=30');
  // With so small a young heap, waking helper threads costs more than they save.
  setFlagsFromString('--no-parallel-scavenge');
  let factor: number | undefined;
  const adjust = (): void => {
    const wanted = youngBytes() < youngUpToBytes ? 2 : 1;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${(factor = wanted)}`);
  };
  adjust();
  if (youngUpToBytes > 0) new PerformanceObserver(adjust).observe({ entryTypes: ['gc'] });
}
