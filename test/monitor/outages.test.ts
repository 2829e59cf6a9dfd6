import assert from 'node:assert/strict';
import { test } from 'node:test';
import { OutageDetector, type Span } from '../../monitor/outages.ts';
import { fc } from '../support/fuzz.ts';
import { HOUR, MINUTE, SECOND, simulate, START_MS, TEST_MS, type Scene } from './support/simulation.ts';

const WAYS = {
  'with STAMP': {},
  'over TCP': { hasStamp: false },
  'with UDP blocked': { isUdpBlocked: true },
};

/** Past its first test. */
async function settled(scene: Scene = {}) {
  const world = simulate(scene);
  await world.run((scene.targets ?? 1) * 30 * SECOND);
  return world;
}

function assertSpan(span: { startedAt: string; seconds: number } | undefined, startMs: number, lengthMs: number) {
  const [lateMs, longerMs] = [Date.parse(span!.startedAt) - startMs, span!.seconds * 1000 - lengthMs];
  assert.ok(Math.abs(lateMs) < 1000 && Math.abs(longerMs) < 1000, `${lateMs} ms late, and ${longerMs} ms too long`);
}

for (const [way, start] of Object.entries(WAYS)) {
  test(`a cut of 3 s or more is one outage, timed within a second, ${way}`, () =>
    fc.assert(
      fc.asyncProperty(fc.nat(999), fc.integer({ min: 3000, max: 45_000 }), fc.nat(600), async (at, cutMs, delayMs) => {
        const world = await settled({ start: { ...start, roundTripMs: 1 + delayMs } });
        await world.run(at);
        const startMs = world.clocks.unixMs();
        await world.during(cutMs, { isCut: true });
        await world.run(10 * SECOND);
        assert.equal(world.spans().length, 1);
        assertSpan(world.spans()[0], startMs, cutMs);
        assert.equal(world.spans()[0]!.partial, undefined);
        assert.ok(Math.abs((await world.metric('outage_seconds_total')) - world.spans()[0]!.seconds) <= 0.051);
        assert.equal(await world.metric('probes_lost_total'), 0, 'an outage is no loss');
      }),
      { numRuns: 25 },
    ));

  test(`an hour of 20% loss in each direction has no outage, ${way}`, async () => {
    const world = await settled({ start });
    await world.during(HOUR, { loss: { up: 0.2, down: 0.2 } });
    assert.deepEqual([world.spans(), await world.metric('outages_total')], [[], 0]);
    const share = (await world.metric('probes_lost_total')) / (await world.metric('probes_total'));
    assert.ok(Math.abs(share - 0.36) < 0.03, `${share} of the round trips failed`);
  });
}

test('an outage that is going on shows in the metrics, and is reported when the monitor stops', async () => {
  const world = await settled();
  assert.deepEqual([await world.metric('up'), await world.metric('latency_seconds')], [1, 0.03]);
  world.target.isCut = true;
  await world.run(2500);
  assert.deepEqual([await world.metric('up'), await world.metric('outages_total')], [0, 1]);
  await assert.rejects(world.metric('latency_seconds'), /no series/);
  await world.run(MINUTE);
  assert.equal(Math.round(await world.metric('outage_seconds_total')), 62);
  await world.monitor.stop(AbortSignal.abort());
  assert.partialDeepStrictEqual(world.spans(), [{ partial: true }]);
  assert.deepEqual([world.target.seen.openSenders, world.target.seen.openTcpProbes], [0, 0]);
});

test('loss is counted exactly, in the direction in which it happens', async () => {
  const world = await settled();
  await world.during(10 * MINUTE, { loss: { up: 0.05, down: 0.2 } });
  await world.run(10 * SECOND);
  const { up, down } = world.target.seen;
  assert.ok(up > 100 && down > 400);
  const lost = (direction: string) => world.metric('probes_lost_total', { direction });
  assert.deepEqual([await lost('up'), await lost('down')], [up, down]);
});

for (const [what, changes] of Object.entries({
  'a reflector that withholds its replies': { withholds: true },
  'UDP that is blocked for a while': { isUdpBlocked: true },
  'a full server': { server: 'full' as const },
})) {
  for (const seconds of [8, 100]) {
    test(`${what} is neither an outage nor loss, over ${seconds} s`, async () => {
      const world = await settled();
      await world.during(seconds * SECOND, changes);
      const before = await world.metric('probes_total');
      await world.run(20 * SECOND);
      assert.deepEqual([world.spans(), world.spans('server-down')], [[], []]);
      assert.equal(await world.metric('probes_lost_total'), 0);
      assert.ok((await world.metric('probes_total')) > before + 70, 'it is back on UDP');
    });
  }
}

for (const [way, start] of Object.entries(WAYS)) {
  test(`a server that restarts is told from an outage, ${way}`, async () => {
    const world = await settled({ start });
    const startMs = world.clocks.unixMs();
    await world.during(4 * SECOND, { server: 'down' });
    assert.deepEqual([await world.metric('up'), await world.metric('server_up')], [1, 0]);
    world.target.restart();
    await world.run(20 * SECOND);
    assert.deepEqual([world.spans(), world.spans('server-down').length], [[], 1]);
    assertSpan(world.spans('server-down')[0], startMs, 4 * SECOND);
    assert.deepEqual([await world.metric('server_up'), await world.metric('probes_lost_total')], [1, 0]);
  });
}

test('a test whose load crowds out the probes is neither an outage nor loss, to its own target or another', async () => {
  const world = simulate({ targets: 2 });
  const [tested, other] = [world.targets[0]!, world.targets[1]!];
  await world.run(3 * SECOND);
  tested.isCrowded = other.isCrowded = true;
  await world.run(8 * SECOND);
  other.isCrowded = false;
  await world.run(8 * SECOND);
  tested.isCrowded = false;
  await world.run(MINUTE);
  assert.deepEqual([world.spans(), await world.metric('probes_lost_total')], [[], 0]);
});

for (const [way, start] of Object.entries(WAYS)) {
  test(`the silence while a test's deep queue drains is no outage, unlike a cut just after a test, ${way}`, async () => {
    const [bloated, plain] = [simulate({ start }), simulate({ start })];
    await bloated.run(2 * SECOND);
    await bloated.during(8 * SECOND, { roundTripMs: 4000 });
    await bloated.during(TEST_MS - 6 * SECOND, { isCrowded: true });
    await plain.run(TEST_MS + 200);
    await plain.during(3 * SECOND, { isCut: true });
    for (const world of [bloated, plain]) await world.run(MINUTE);
    assert.deepEqual([bloated.spans().length, plain.spans().length], [0, 1]);
  });
}

test("the silence behind the first flights of a test's streams is no outage", async () => {
  const world = simulate({ start: { firstFlightMs: 5 * SECOND } });
  await world.run(SECOND);
  await world.during(4 * SECOND, { isCrowded: true });
  await world.run(MINUTE);
  assert.deepEqual(world.spans(), []);
});

test('a cut during a test is an outage, and so is a long one of another target', async () => {
  const world = simulate({ targets: 2 });
  await world.run(3 * SECOND);
  await world.during(3 * SECOND, { isCut: true });
  await world.run(18 * SECOND);
  await world.during(12 * SECOND, { isCut: true });
  await world.run(MINUTE);
  assert.equal(world.spans().length, 2);
  assertSpan(world.spans()[0], START_MS + 3 * SECOND, 3 * SECOND);
  assertSpan(world.spans()[1], START_MS + 24 * SECOND, 12 * SECOND);
});

test('without a network at its start it reports the failure and the outage, and then goes on', async () => {
  const world = simulate({ start: { isCut: true } });
  await world.run(MINUTE);
  assert.equal(await world.metric('up'), 0);
  world.target.isCut = false;
  await world.run(51 * MINUTE);
  assert.deepEqual(
    world.reports.map(({ type }) => type),
    ['failure', 'outage', 'test'],
  );
  assertSpan(world.spans()[0], START_MS, MINUTE + 500);
  assert.equal(world.spans()[0]!.partial, true);
  assert.equal(await world.metric('probes_lost_total', { direction: 'up' }), 0);
});

test('a name that stops resolving is no outage while its last address answers', async () => {
  const world = await settled();
  await world.during(10 * MINUTE, { resolvesTo: undefined });
  assert.deepEqual(world.spans(), []);
});

for (const [what, changes] of Object.entries({
  "the server's new address": { address: '192.0.2.2', resolvesTo: '192.0.2.2' },
  'its own new address, through a NAT that keeps the old flow': { ownAddress: '198.51.100.2' },
})) {
  test(`it follows ${what}, without an outage`, async () => {
    const world = await settled();
    Object.assign(world.target, changes);
    await world.run(40 * SECOND);
    const { tcpProbes } = world.target.seen;
    await world.run(MINUTE);
    assert.deepEqual([world.spans(), await world.metric('probes_lost_total')], [[], 0]);
    assert.deepEqual([world.target.seen.tcpProbes, world.target.seen.openSenders], [tcpProbes, 1]);
  });
}

test('a server that was full at the start is asked for its STAMP port again, once a minute', async () => {
  const world = simulate();
  await world.during(150 * SECOND, { server: 'full' });
  assert.equal(world.target.seen.asks, 3);
  await world.run(10 * MINUTE);
  assert.deepEqual([world.target.seen.asks, world.target.seen.openSenders], [4, 1]);
});

for (const clock of ['sleptMs', 'awakeMs'] as const) {
  const kind = clock === 'sleptMs' ? 'stands still' : 'goes on';
  test(`a sleep, with the network off around it, is no outage where the monotonic clock ${kind}`, async () => {
    const world = await settled();
    await world.during(4 * SECOND, { isCut: true });
    world.clocks[clock] += 8 * HOUR;
    await world.during(15 * SECOND, { isCut: true });
    await assert.rejects(world.metric('up'), /no series/);
    await world.run(10 * MINUTE);
    assert.deepEqual(
      world.reports.map(({ type }) => type),
      ['test', 'test'],
    );
    const totals = ['outages_total', 'outage_seconds_total', 'probes_lost_total'].map((name) => world.metric(name));
    assert.deepEqual(await Promise.all(totals), [0, 0, 0]);
  });
}

test('an answer that waited in a socket through a sleep does not pass for the network', async () => {
  const world = await settled({ start: { roundTripMs: 300 } });
  world.clocks.sleptMs += HOUR;
  await world.during(15 * SECOND, { isCut: true });
  await world.run(MINUTE);
  assert.deepEqual([world.spans(), await world.metric('up')], [[], 1]);
});

test('an outage on both sides of a sleep leaves the sleep out', async () => {
  const world = await settled();
  const startMs = world.clocks.unixMs();
  await world.during(MINUTE, { isCut: true });
  world.clocks.sleptMs += 8 * HOUR;
  await world.during(2 * MINUTE, { isCut: true });
  await world.run(MINUTE);
  assert.partialDeepStrictEqual(world.spans(), [{ partial: true }, { partial: true }]);
  assertSpan(world.spans()[0], startMs, MINUTE);
  assertSpan(world.spans()[1], startMs + MINUTE + 8 * HOUR, 2 * MINUTE);
});

test('a process that is held up for seconds sees no outage in that', async () => {
  const world = await settled({ start: { hasStamp: false } });
  await world.run(250);
  world.clocks.awakeMs += 5 * SECOND;
  await world.run(MINUTE);
  assert.deepEqual(world.spans(), []);
});

for (const stepMs of [-5 * HOUR, 5 * HOUR]) {
  test(`a clock that is set by ${stepMs / HOUR} hours during an outage changes only its date`, async () => {
    const world = await settled();
    const startMs = world.clocks.unixMs();
    await world.during(4 * SECOND, { isCut: true });
    world.clocks.wrongByMs += stepMs;
    await world.during(4 * SECOND, { isCut: true });
    await world.run(MINUTE);
    assert.equal(world.spans().length, 1);
    assertSpan(world.spans()[0], startMs + stepMs, 8 * SECOND);
  });
}

test('whatever happens, outages neither overlap nor span a sleep, and their totals never go back', () => {
  const step = fc.tuple(fc.constantFrom('answer', 'tick', 'tick', 'load', 'stall', 'sleep', 'scrape'), fc.nat(40_000));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      let [nowMs, freeFromMs, shown] = [0, 0, { count: 0, ms: 0 }];
      const detector = new OutageDetector(({ fromMs, toMs }: Span) => {
        assert.ok(fromMs >= freeFromMs && toMs - fromMs >= 2000 && toMs <= nowMs);
        freeFromMs = toMs;
      });
      detector.watchFrom(0);
      for (const [what, ms] of steps) {
        const fromMs = nowMs;
        nowMs += ms;
        if (what === 'answer') detector.noteAnswer(nowMs, 200);
        else if (what === 'tick') detector.check(nowMs);
        else if (what === 'load') detector.noteLoad(nowMs);
        else if (what !== 'scrape') detector.notePause({ fromMs, toMs: nowMs, isSleep: what === 'sleep' });
        else {
          const before = shown;
          shown = detector.readTotals(nowMs);
          assert.ok(shown.count >= before.count && shown.ms >= before.ms);
        }
        if (what === 'sleep') freeFromMs = nowMs;
      }
      detector.stop(nowMs);
    }),
  );
});
