/** Our clients' results on links of known speed, against what each link carries and a ping beside the test. */
import { DIRECTIONS } from '../client/measure/transport.ts';
import { Failure } from '../runtime/errors.ts';
import type { Shape } from '../test/full/links/support/link.ts';
import { CLIENTS, Course, describeTrial, type Client } from '../test/full/links/support/trial.ts';
import type { Benchmark, Result } from './result.ts';

const even = (mbps: number): Shape => ({ downMbps: mbps, upMbps: mbps });

/** Each with the percentage that a rate may be off. */
const LINKS: Record<string, [Shape, number]> = {
  '2': [even(2), 2],
  '100/10': [{ downMbps: 100, upMbps: 10, delayMs: 10 }, 2],
  '1000': [even(1000), 2],
  far: [{ ...even(300), delayMs: 150, queueMs: 150 }, 3],
  satellite: [{ downMbps: 20, upMbps: 2, delayMs: 600, queueMs: 600 }, 5],
  slow: [{ ...even(0.256), queueMs: 3000 }, 5],
  loss: [{ ...even(20), delayMs: 20, lossPercent: 1 }, 5],
};
const CONGESTIONS = ['bbr', 'cubic'];

function choose<T extends string>(what: string, known: readonly T[]): readonly T[] {
  const variable = `SPEEDFLEET_BENCH_${what}`;
  const chosen = (process.env[variable]?.split(',') as T[] | undefined) ?? known;
  if (!chosen.every((name) => known.includes(name))) throw new Failure(`${variable} takes ${known.join(', ')}`);
  return chosen;
}

/** BBR leaves a link idle at times, so it is held to the goodput at the receiver, and its share of the link is a detail. */
async function judge(course: Course, client: Client, name: string, percent: number, isBbr: boolean): Promise<Result[]> {
  const trial = await course.run(client);
  const readings = DIRECTIONS.map((direction) => trial[direction]);
  const off = Math.max(...readings.map(({ share, shareOfGoodput }) => Math.abs((isBbr ? shareOfGoodput : share) - 1)));
  const lag = Math.max(
    ...readings.map(({ loadedMs, pingMs }) => Math.abs(loadedMs - pingMs) / Math.max(10, 0.15 * pingMs)),
  );
  return [
    {
      name,
      value: off * 100,
      unit: '% off',
      target: { below: isBbr ? Math.min(3, percent) : percent },
      detail: describeTrial(trial),
    },
    { name, value: lag, unit: 'of leeway', target: { below: 1 }, detail: 'from the ping: 10 ms or 15%' },
    { name, value: trial.warnings.length, unit: 'warnings', target: { below: 1 } },
  ];
}

/** `SPEEDFLEET_BENCH_LINKS`, `_CONGESTIONS` and `_CLIENTS` each pick some by name. */
export const links: Benchmark = async function* () {
  const [congestions, clients] = [choose('CONGESTIONS', CONGESTIONS), choose('CLIENTS', CLIENTS)];
  for (const name of choose('LINKS', Object.keys(LINKS))) {
    const [shape, percent] = LINKS[name]!;
    for (const congestion of congestions) {
      const course = await Course.create({ ...shape, congestion });
      try {
        for (const client of clients)
          yield* await judge(course, client, `${name} ${congestion} ${client}`, percent, congestion === 'bbr');
      } finally {
        await course.link.close();
      }
    }
  }
};
