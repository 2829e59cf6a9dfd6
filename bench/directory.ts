/** How the time to list a directory grows with its entries. */
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { median } from '../client/measure/statistics.ts';
import { Store } from '../directory/store.ts';
import { SERVERS_PATH, TTL_SECONDS } from '../wire/directory.ts';
import { Failure } from '../runtime/errors.ts';
import { LOOPBACK } from '../test/support/loopback.ts';
import type { Result } from './result.ts';
import { startDirectory, startSpeedfleet, type BenchServer } from './servers.ts';
import type { Workbench } from './workbench.ts';

const SIZES = [1000, 10_000];
const MAX_RATIO = 10;
const WARM_UP_ROUNDS = 20;
const ROUNDS = 51;
const REQUEST_TIMEOUT_MS = 10_000;
const CASES = ['changed', 'cached'] as const;
const TOKEN = 'the-token-of-the-benchmark';

interface Subject {
  size: number;
  url: string;
  timesMs: Record<(typeof CASES)[number], number[]>;
}

/** Through the store, since the rate limit would spread 10,000 registrations over minutes. Names are in no order. */
async function seed(path: string, count: number, port: number): Promise<void> {
  const { store } = await Store.open(path);
  const entries = Array.from({ length: count }, () => ({
    id: randomUUID(),
    owner: 'token:seed',
    expiresAtMs: Date.now() + TTL_SECONDS.default * 1000,
    hidden: false,
    listing: {
      name: randomUUID().slice(0, 18),
      host: LOOPBACK,
      ports: { mmg: port },
      location: { city: 'Frankfurt', country: 'DE' },
      byteOrder: 'big' as const,
    },
  }));
  await store.inTurn((write) => write(entries, []));
  store.close();
}

async function rename({ url }: Subject, name: string, port: number): Promise<void> {
  const response = await fetch(`${url}/changing`, {
    method: 'PUT',
    headers: { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' },
    body: JSON.stringify({ name, host: LOOPBACK, ports: { mmg: port } }),
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  });
  const body = await response.text();
  if (!response.ok) throw new Failure(`the directory refused a registration: ${body}`);
}

/** Until the last byte. The list must be whole, and show the latest change. */
async function timeListing({ url, size }: Subject, newestName: string): Promise<number> {
  const startMs = performance.now();
  const response = await fetch(url, {
    headers: { 'accept-encoding': 'identity' },
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  });
  const chunks: Uint8Array[] = [];
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) chunks.push(chunk);
  const elapsedMs = performance.now() - startMs;
  const { servers = [] } = JSON.parse(Buffer.concat(chunks).toString()) as { servers?: { name: string }[] };
  if (servers.length !== size || !servers.some(({ name }) => name === newestName)) {
    throw new Failure(`the directory's list is stale or short: ${servers.length} of ${size} entries`);
  }
  return elapsedMs;
}

export async function* directory(workbench: Workbench): AsyncIterable<Result> {
  const running: BenchServer[] = [];
  const portOf = (server: BenchServer): number => {
    running.push(server);
    return server.port;
  };
  try {
    // The changing entry has a server of its own, so that it is no duplicate of the seeded ones.
    const seededPort = portOf(await startSpeedfleet(workbench));
    const changingPort = portOf(await startSpeedfleet(workbench));
    const tokenFile = join(workbench.dir, 'tokens');
    writeFileSync(tokenFile, TOKEN);
    const subjects: Subject[] = [];
    for (const size of SIZES) {
      const data = join(workbench.dir, `${randomUUID()}.db`);
      await seed(data, size - 1, seededPort);
      const flags = ['--data', data, '--token-file', tokenFile, '--recheck-seconds', '86400'];
      const port = portOf(await startDirectory(workbench, `directory-${size}`, flags));
      subjects.push({ size, url: `http://${LOOPBACK}:${port}${SERVERS_PATH}`, timesMs: { changed: [], cached: [] } });
    }
    for (let round = 0; round < WARM_UP_ROUNDS + ROUNDS; round++) {
      const name = `Round ${round}`;
      for (const subject of subjects) {
        await rename(subject, name, changingPort);
        for (const each of CASES) subject.timesMs[each].push(await timeListing(subject, name));
      }
    }
    for (const each of CASES) {
      const [smallMs = NaN, largeMs = NaN] = subjects.map(({ timesMs }) => median(timesMs[each].slice(WARM_UP_ROUNDS)));
      yield {
        name: `directory list, ${each}`,
        value: largeMs / smallMs,
        unit: 'times',
        target: { below: MAX_RATIO },
        detail: `${largeMs.toFixed(2)} ms for ${SIZES[1]} entries, ${smallMs.toFixed(2)} ms for ${SIZES[0]}`,
      };
    }
  } finally {
    await Promise.all(running.map((server) => server.stop()));
  }
}
