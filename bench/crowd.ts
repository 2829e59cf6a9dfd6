/**
 * What 50 fast downloads from the same thread do to the result of a client on a 20 Mbit/s link. The kernel answers the
 * ping, which so shows the link's own queue: the rest of the loaded latency is the server's.
 */
import { join } from 'node:path';
import { DIRECTIONS } from '../client/measure/transport.ts';
import { Failure } from '../runtime/errors.ts';
import { Course } from '../test/full/links/support/trial.ts';
import { MMG_PORT } from '../wire/mmg.ts';
import type { Benchmark } from './result.ts';

const STREAMS = 50;
/** Longer than both clients' tests. */
const LOAD_SECONDS = 300;

export const crowd: Benchmark = async function* ({ dir, serverCore, clientCore }) {
  const course = await Course.create({ downMbps: 20, upMbps: 20, congestion: 'bbr' }, ['taskset', '-c', serverCore]);
  try {
    const command = ['taskset', '-c', clientCore, join(dir, 'load'), 'down', MMG_PORT, STREAMS, LOAD_SECONDS];
    const load = course.link.spawn('server', command.map(String), { stdio: 'ignore' });
    for (const client of ['mmg', 'http'] as const) {
      const trial = await course.run(client);
      if (load.exitCode !== null) throw new Failure('load.c ended before the test beside it');
      const readings = DIRECTIONS.map((direction) => trial[direction]);
      yield {
        name: `${client} beside ${STREAMS} downloads`,
        value: Math.max(...readings.map(({ loadedMs, pingMs }) => loadedMs - pingMs)),
        unit: 'ms over ping',
        target: { below: 15 },
        detail: readings
          .map(
            ({ loadedMs, pingMs, share }) =>
              `${loadedMs.toFixed(1)} ms (ping ${pingMs.toFixed(1)}) at ${(share * 100).toFixed(1)}% of the link`,
          )
          .join('; '),
      };
    }
  } finally {
    await course.link.close();
  }
};
