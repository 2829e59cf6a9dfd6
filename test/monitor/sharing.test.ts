import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { NotStored } from '../../client/http/api.ts';
import { SpeedTestError } from '../../client/measure/errors.ts';
import { parseEntry, type Entry } from '../../monitor/sharing/entry.ts';
import { Outbox } from '../../monitor/sharing/outbox.ts';
import { sendingTo, type SendEntry } from '../../monitor/sharing/send.ts';
import { Sharer } from '../../monitor/sharing/sharer.ts';
import { withStore } from '../support/databases.ts';
import { fc } from '../support/fuzz.ts';
import { captureLog } from '../support/log.ts';
import { exported, startStoring } from '../support/results.ts';
import { tempDir } from '../support/temp.ts';
import { DAY, HOUR, MINUTE, SECOND, simulate, SimulatedClocks } from './support/simulation.ts';

const SAMPLE = join(import.meta.dirname, 'fixtures/outbox-1');
const NEVER = new AbortController().signal;
const outage = (seconds: number) => ({ type: 'outage', seconds }) as const;
const outagesIn = (database: string) =>
  withStore(database, (store) => store.pageOfOutages([{}], { order: 'asc', limit: 9 }));
const refusal = (isFinal: boolean, waitSeconds?: number) =>
  new NotStored(
    new SpeedTestError('rejected', 'no', undefined, { status: 429, retryAfterSeconds: waitSeconds }),
    isFinal,
  );

interface Setup {
  folder?: string;
  clocks?: SimulatedClocks;
  maxEntries?: number;
  send?: SendEntry;
}

async function start(t: TestContext, { folder = tempDir(t), clocks = new SimulatedClocks(), ...setup }: Setup = {}) {
  const { log, logs } = await captureLog();
  const server = {
    sent: [] as (Entry & { ageSeconds: number })[],
    refuse: (() => {}) as (entry: Entry) => Error | void,
  };
  const send: SendEntry = async (entry, ageSeconds) => {
    server.sent.push({ ...entry, ageSeconds });
    const error = server.refuse(entry);
    if (error) throw error;
    return { id: 'id' };
  };
  const outbox = await Outbox.open(folder, log, setup.maxEntries);
  const sharer = new Sharer({
    target: 'a',
    outbox,
    send: setup.send ?? send,
    labels: { subscriber: 'ann' },
    clocks,
    log,
  });
  const flush = async () => {
    await sharer.flush(NEVER);
    await sharer.settled();
  };
  return { folder, clocks, sharer, server, logs, flush };
}

test('what waits outlives the process, and keeps its key, its labels and its age', async (t) => {
  const first = await start(t);
  first.server.refuse = () => new SpeedTestError('silent', 'no answer');
  first.sharer.add(outage(3), 2 * SECOND);
  await first.flush();
  const [file] = readdirSync(first.folder);
  assert.equal(statSync(join(first.folder, file!)).mode & 0o077, 0);

  first.clocks.sleptMs += HOUR;
  first.clocks.wrongByMs -= 400 * DAY;
  const second = await start(t, first);
  await second.flush();
  assert.deepEqual(second.server.sent, [{ ...first.server.sent[0], ageSeconds: 3602 }]);
  assert.deepEqual([readdirSync(first.folder), second.sharer.counts.stored], [[], 1]);
});

test('after a restart of the machine the wall clock gives the age, and what is too old is dropped', async (t) => {
  const first = await start(t);
  first.sharer.add(outage(1), 30 * DAY);
  first.sharer.add(outage(2));
  await first.sharer.settled();
  const clocks = Object.assign(new SimulatedClocks(), { bootId: 'second', wrongByMs: HOUR });
  const second = await start(t, { folder: first.folder, clocks });
  await second.flush();
  assert.partialDeepStrictEqual(second.server.sent, [{ event: outage(2), ageSeconds: 3600 }]);
  assert.deepEqual(second.sharer.counts, { stored: 1, refused: 0, dropped: 1 });
});

test('a passing refusal is tried again when the server says, and holds up no other; a final one is not', async (t) => {
  const { sharer, server, clocks, flush } = await start(t);
  server.refuse = ({ event }) => ({ 3: refusal(false, 60), 2: refusal(true) })['seconds' in event ? event.seconds : 0];
  for (const seconds of [1, 2, 3]) sharer.add(outage(seconds));
  await flush();
  clocks.advance(59 * SECOND);
  await flush();
  assert.equal(server.sent.length, 1);
  for (let minutes = 0; minutes < 2; minutes++) {
    clocks.advance(MINUTE);
    await flush();
  }
  assert.deepEqual([sharer.counts, sharer.backlog], [{ stored: 1, refused: 1, dropped: 0 }, 1]);
});

test('a full outbox drops the oldest, and counts them', async (t) => {
  const { sharer, server, folder, flush } = await start(t, { maxEntries: 3 });
  for (const seconds of [1, 2, 3, 4, 5]) sharer.add(outage(seconds));
  await sharer.settled();
  assert.deepEqual([readdirSync(folder).length, sharer.counts.dropped], [3, 2]);
  await flush();
  assert.deepEqual(
    server.sent.map(({ event }) => event),
    [5, 4, 3].map(outage),
  );
});

test('what the disk does not take waits in memory', async (t) => {
  const { sharer, server, folder, logs, flush } = await start(t);
  rmSync(folder, { recursive: true });
  sharer.add(outage(3));
  await sharer.settled();
  assert.match(logs[0]!.msg, /waits in memory/);
  await flush();
  assert.equal(server.sent.length, 1);
});

test("a crash's draft is removed, and a damaged file or a later format is named and left alone", async (t) => {
  const [draft, damaged, later] = [1, 2, 3].map((number) => `00000000000${number}-${randomUUID()}.json`);
  const folder = tempDir(t, { [`${draft}.new`]: '{"form', [damaged!]: '{}', [later!]: '{"format":2}', other: '' });
  const { sharer, server, logs, flush } = await start(t, { folder });
  sharer.add(outage(3));
  await flush();
  assert.deepEqual([server.sent.length, readdirSync(folder).sort()], [1, [damaged, later, 'other']]);
  assert.deepEqual(
    logs.flatMap(({ cause }) => cause ?? []),
    ['it has format 2, and this release knows 1: upgrade Speedfleet', 'it is damaged'],
  );
});

test('a long outage is saved as it goes on, so that a power cut keeps it, and is sent once', async (t) => {
  const { sharer, server, folder, clocks } = await start(t);
  const world = simulate({ clocks, sharer });
  await world.run(30 * SECOND);
  await world.during(110 * SECOND, { isCut: true });
  await sharer.settled();
  const saved = readdirSync(folder).map((name) => parseEntry(readFileSync(join(folder, name), 'utf8')));
  assert.deepEqual(
    saved.map(({ event }) => 'seconds' in event && Math.round(event.seconds)),
    [100],
  );
  assert.partialDeepStrictEqual(saved, [{ event: { partial: true } }]);
  await world.run(SECOND);
  await sharer.settled();
  assert.deepEqual(
    server.sent.map(({ event }) => ('seconds' in event ? Math.round(event.seconds) : event.type)),
    ['test', 110],
  );
  assert.deepEqual([server.sent[1]!.key, readdirSync(folder)], [saved[0]!.key, []]);
  assert.ok(!('partial' in server.sent[1]!.event), 'its end was seen after all');
});

type World = ReturnType<typeof simulate>;
const UNSEEN: Record<string, (world: World) => unknown> = {
  'a stop': (world) => world.monitor.stop(AbortSignal.abort()),
  'a sleep': (world) => {
    world.clocks.sleptMs += HOUR;
    return world.run(SECOND);
  },
  'a power cut': () => {},
};

for (const [cause, interrupt] of Object.entries(UNSEEN)) {
  test(`an outage whose end ${cause} hid is stored as partial by the next start`, async (t) => {
    const first = await start(t);
    const world = simulate(first);
    await world.run(30 * SECOND);
    world.target.isCut = true;
    await world.run(50 * SECOND);
    await interrupt(world);
    await first.sharer.settled();
    const { url, database } = await startStoring(t);
    await (await start(t, { ...first, send: sendingTo({ url, proxy: '' }) })).flush();
    assert.deepEqual(
      (await outagesIn(database)).map(({ partial }) => partial),
      [true],
    );
  });
}

test('an outage that began before the monitor did is shared as partial', async (t) => {
  const { sharer, server, clocks, flush } = await start(t);
  const world = simulate({ clocks, sharer, start: { isCut: true } });
  await world.run(10 * SECOND);
  world.target.isCut = false;
  await world.run(5 * SECOND);
  await flush();
  assert.partialDeepStrictEqual(server.sent, [{ event: { type: 'outage', partial: true } }]);
});

test('the frozen sample of format 1 reaches a server whole, with its times, and once though it is sent twice', async (t) => {
  const { url, database } = await startStoring(t);
  const clocks = Object.assign(new SimulatedClocks(), { unixMs: () => Date.parse('2026-12-26T00:00:00Z') });
  for (let count = 0; count < 2; count++) {
    const folder = tempDir(t);
    cpSync(SAMPLE, folder, { recursive: true });
    const { sharer, flush } = await start(t, { folder, clocks, send: sendingTo({ url, proxy: '' }) });
    await flush();
    assert.equal(sharer.counts.stored, 4);
  }
  const labels = { subscriber: 'C-4711', reference: 'branch 7' };
  const results = await exported(database);
  assert.equal(results.length, 2);
  assert.partialDeepStrictEqual(
    results.toSorted((a, b) => String(a.storedAt).localeCompare(String(b.storedAt))),
    [
      { ...labels, source: 'monitor', downloadBitsPerSecond: 6687847232, loss: { method: 'udp' } },
      { ...labels, source: 'monitor', failure: { reason: 'unreachable' } },
    ],
  );
  const outages = await outagesIn(database);
  assert.equal(outages.length, 2);
  assert.partialDeepStrictEqual(outages, [
    { ...labels, seconds: 42.315, partial: undefined },
    { ...labels, seconds: 100.25, partial: true },
  ]);
  assert.equal(Math.round((Date.parse(outages[0]!.receivedAt) - Date.parse(outages[0]!.startedAt)) / HOUR), 2);
});

test('a file is read as an entry, or refused with a cause', () => {
  const sample = JSON.parse(readFileSync(join(SAMPLE, readdirSync(SAMPLE)[0]!), 'utf8')) as Entry;
  const changed = fc.tuple(fc.constantFrom(...Object.keys(sample)), fc.jsonValue());
  fc.assert(
    fc.property(changed, ([field, value]) => {
      let entry: Entry;
      try {
        entry = parseEntry(JSON.stringify({ ...sample, [field]: value }));
      } catch (error) {
        return assert.match((error as Error).message, /^it (is damaged|has format)/);
      }
      assert.deepEqual({ ...entry, labels: {} }, { ...sample, labels: {} });
    }),
  );
});
