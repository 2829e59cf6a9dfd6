/** An iperf3 test as a result, with the figures that its client is given. */
import type { TimedTest } from '../../results/timing.ts';
import { DIRECTIONS } from '../../transfer/labels.ts';
import type { Plan } from './plan.ts';
import { countedBytes, type Report } from './stream.ts';

/** Gives nothing for UDP, or with `--bitrate`: the client then chose the rate, which says nothing of the line's. */
export function buildTimedTest(plan: Plan, reports: Report[], address: string, rttMs: number): TimedTest | undefined {
  if (plan.udp || plan.bytesPerSecond < Infinity) return undefined;
  const [test, toMs]: [TimedTest, number] = [
    { source: 'iperf3', address, labels: { reference: plan.title } },
    Date.now(),
  ];
  for (const direction of DIRECTIONS) {
    const own = reports.filter((report) => report.direction === direction);
    if (own.length === 0) continue;
    test[direction] = {
      bytes: own.reduce((sum, report) => sum + countedBytes(report), 0),
      fromMs: toMs - 1000 * Math.max(...own.map(({ seconds }) => seconds)),
      toMs,
      rttMs,
      warnings: [...new Set(own.flatMap(({ bottleneck }) => bottleneck ?? []))],
    };
  }
  return test;
}
