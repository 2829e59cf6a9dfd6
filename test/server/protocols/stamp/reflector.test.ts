/** The reflector's rules, on a clock that the test holds. */
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MAX_CALLERS } from '../../../../runtime/rate-limit.ts';
import { BYTES_PER_COUNT, FLOW_TIMEOUT_MS, MAX_REPEATS, RATES } from '../../../../server/protocols/stamp/limits.ts';
import { buildRequest, MAX_PACKET_BYTES, MIN_PACKET_BYTES, parseReply } from '../../../../wire/stamp.ts';
import { fc } from '../../../support/fuzz.ts';
import { createReflector } from '../../../support/stamp.ts';

let sequence = 0;
const probe = (session = 1, bytes?: number) => buildRequest(session, sequence++, 0, bytes);
const addressOf = (n: number) => `10.${n >> 16}.${(n >> 8) & 255}.${n & 255}`;
const times = <T>(count: number, work: (n: number) => T) => Array.from({ length: count }, (_, n) => work(n));

test('nothing that is sent gets more than one reply, or a larger one', () => {
  const { ask } = createReflector();
  const length = fc.oneof(fc.nat(60), fc.integer({ min: MAX_PACKET_BYTES - 2, max: MAX_PACKET_BYTES + 2 }));
  let count = 0;
  fc.assert(
    fc.property(length, fc.uint8Array({ minLength: 1, maxLength: 14 }), (bytes, start) => {
      const request = Buffer.alloc(bytes);
      Buffer.from(start).copy(request);
      const fits = bytes >= MIN_PACKET_BYTES && bytes <= MAX_PACKET_BYTES;
      assert.equal(ask(request, addressOf(count++ % 100))?.length, fits ? bytes : undefined);
    }),
    { numRuns: 100 },
  );
});

test("no reply is answered, ours or echoed, and nothing from a service's port but STAMP's own", () => {
  const [one, other] = [createReflector(), createReflector()];
  const reply = one.ask(probe(), '192.0.2.1', 862)!;
  assert.deepEqual([other.ask(reply, '192.0.2.2', 862), one.ask(reply)], [undefined, undefined]);
  for (const port of [0, 7, 19, 53, 123, 1023]) assert.equal(one.ask(probe(), '192.0.2.1', port), undefined);
});

test('an exchange with a service that answers anything with an error soon ends', () => {
  const { ask, clock, reflector } = createReflector();
  const complain = (about: Buffer) => Buffer.concat([Buffer.from('Error: what is this? '), about]);
  for (let reply = ask(probe()); reply && clock.ms < 10_000; clock.ms += 20) reply = ask(complain(reply));
  assert.ok(reflector.counts.answered <= 1 + 2 * MAX_REPEATS, `${reflector.counts.answered} were answered`);
});

test('a client is held to its rate, whatever its ports and its addresses in a /64, and others are not', () => {
  const { ask, clock, reflector } = createReflector();
  const flood = () => times(3000, (n) => ask(probe(), `2001:db8::${n % 10}`, 2000 + (n % 7))).filter(Boolean).length;
  assert.equal(flood(), RATES.client.burst);
  assert.ok(ask(probe(), '2001:db8:0:1::1'));
  clock.ms += 500;
  assert.equal(flood(), RATES.client.perSecond / 2);
  assert.equal(reflector.counts.client_rate, 4500);
});

test('large packets are held to the same bytes', () => {
  const { ask } = createReflector();
  const answered = times(1000, () => ask(probe(1, 9000))).filter(Boolean).length;
  assert.ok(answered > 0 && answered * 9000 <= RATES.client.burst * BYTES_PER_COUNT);
});

test('all clients together are held to the total rate', () => {
  const { ask, clock } = createReflector();
  const answered = times(60_000, (n) => ((clock.ms += 1 / 30), ask(probe(), addressOf(n % 500)))).filter(
    Boolean,
  ).length;
  assert.ok(Math.abs(answered - RATES.all.burst - 2 * RATES.all.perSecond) < 10, `${answered} in 2 s`);
});

test('a flood from ever new addresses fills no table, and neither ends nor slows a running flow', () => {
  const { ask, clock, reflector } = createReflector();
  const own = () => parseReply(ask(probe())!)!;
  const { series } = own();
  for (let n = 1; n <= 2.4 * MAX_CALLERS; n++) {
    clock.ms += 500 / RATES.newFlows.perSecond;
    ask(probe(), addressOf(n));
    if (n % 400 === 0) assert.partialDeepStrictEqual(own(), { replySequence: n / 400, series });
  }
  assert.equal(reflector.flowCount, MAX_CALLERS);
  clock.ms += 10;
  assert.equal(parseReply(ask(probe(), '192.0.2.99')!)?.series.isFromStart, false, 'it may have been refused before');
});

test('each address, port and session has its own numbers, which begin again after a long silence', () => {
  const { ask, clock } = createReflector();
  const numbers = () =>
    [ask(probe()), ask(probe(), '192.0.2.2'), ask(probe(), undefined, 2001), ask(probe(2))].map(
      (reply) => parseReply(reply!)!.replySequence,
    );
  assert.deepEqual([...numbers(), ...numbers()], [0, 0, 0, 0, 1, 1, 1, 1]);
  clock.ms += FLOW_TIMEOUT_MS;
  assert.deepEqual(numbers(), [0, 0, 0, 0]);
});
