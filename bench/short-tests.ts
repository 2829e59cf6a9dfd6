import { compareWithLimit } from './compare.ts';
import type { Sample } from './load.ts';
import type { Benchmark } from './result.ts';

const describe = ({ testsPerSecond, cpuMicrosecondsPerTest }: Sample): string =>
  `${testsPerSecond.toFixed(0)} tests/s, ${cpuMicrosecondsPerTest.toFixed(0)} CPU µs each`;

/** Downloads of 1 KiB, which show what a connection costs. */
export const shortTests: Benchmark = async function* (workbench) {
  const { ours, limit } = await compareWithLimit(workbench, { mode: 'short', streams: 8 });
  yield {
    name: '1 KiB tests, 8 streams',
    value: ours.testsPerSecond / limit.testsPerSecond,
    unit: 'of limit.c',
    target: { atLeast: 0.75 },
    detail: `${describe(ours)} (limit.c: ${describe(limit)})`,
  };
};
