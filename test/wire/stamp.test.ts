import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readOffer, withOffer } from '../../wire/mmg-offer.ts';
import { buildReply, buildRequest, isReply, MIN_PACKET_BYTES, parseReply, PROBE_BYTES } from '../../wire/stamp.ts';
import { fc } from '../support/fuzz.ts';

const NOW_MS = Date.parse('2026-03-01T10:20:30.250Z');
const REFLECTION = {
  replies: 7,
  requests: 9,
  series: { id: 0xdeadbeef, isFromStart: true },
  receivedAtMs: NOW_MS,
  sentAtMs: NOW_MS + 250,
};
const hex = (text: string) => Buffer.from(text.replace(/\s/g, ''), 'hex');
const word = fc.nat(2 ** 32 - 1);
/** Up to and beyond 2036, when NTP's seconds begin again. */
const time = fc.integer({ min: 1e12, max: 3e12 });
const bytes = (minLength: number, maxLength: number) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((each) => Buffer.from(each));
const tlv = fc
  .tuple(fc.nat(255), fc.constantFrom(0, 1, 5, 9, 251), fc.constantFrom(0, 8, 12, 200), bytes(0, 14))
  .map(([flags, type, length, value]) => Buffer.concat([Buffer.from([flags, type, 0, length]), value]));
const anyRequest = fc.oneof(
  bytes(MIN_PACKET_BYTES, 200),
  fc.tuple(bytes(44, 44), fc.array(tlv, { maxLength: 20 })).map(([head, tlvs]) => Buffer.concat([head, ...tlvs])),
);

test('a reply has the layout of RFC 8762, with the session id of RFC 8972', () => {
  const request = hex(`00000102 1111111122222222 8001 abcd ${'00'.repeat(28)}`);
  const reply = `00000007 ed4e916e80000000 2001 abcd ed4e916e40000000 00000102 1111111122222222 8001 0000 ff 000000`;
  assert.equal(buildReply(request, REFLECTION).toString('hex'), hex(reply).toString('hex'));
});

test('TLVs are answered, marked as unknown, or marked as malformed, and zeros stay zeros', () => {
  const answer = (tlvs: string) => buildReply(hex('00'.repeat(44) + tlvs), REFLECTION).toString('hex', 44);
  const cases = {
    '8001 0002 aaaa 8009 0001 bb': '0001 0002 aaaa 8009 0001 bb',
    '8005 000c 00000003 00000000 00000000': '0005 000c 00000003 00000009 00000007',
    '8005 0001 00 8001 0000': '4005 0001 00 8001 0000',
    '8001 0010 aa': '4001 0010 aa',
    '80fb 0008 0000000000000000': '80fb 0008 0000000000000000',
    '0000 0000 0000 0000': '0000 0000 0000 0000',
  };
  for (const [given, expected] of Object.entries(cases)) assert.equal(answer(given), hex(expected).toString('hex'));
});

test('whatever the request, its reply is of the same size, and leaves it as it was', () => {
  fc.assert(
    fc.property(anyRequest, (request) => {
      const before = Buffer.from(request);
      assert.equal(buildReply(request, REFLECTION).length, request.length);
      assert.deepEqual(request, before);
    }),
  );
});

test('any reply is known for one, whatever the clock of the reflector that gets it', () => {
  fc.assert(
    fc.property(anyRequest, time, time, (request, atMs, otherMs) =>
      isReply(buildReply(request, { ...REFLECTION, receivedAtMs: atMs, sentAtMs: atMs + 1000 }), otherMs),
    ),
  );
});

test('the reply of a reflector without a clock to a reply of ours is known too', () => {
  const theirs = Buffer.alloc(44);
  buildReply(Buffer.alloc(44), REFLECTION).copy(theirs, 24, 0, 14);
  assert.ok(isReply(theirs, NOW_MS));
});

test("our request, and TWAMP's with zeros or random padding, are not taken for replies", () => {
  fc.assert(
    fc.property(word, time, fc.nat(2 ** 31), (sequence, atMs, seed) => {
      const request = buildRequest(1, sequence, atMs);
      const random = Buffer.from(fc.sample(fc.noBias(fc.nat(255)), { seed, numRuns: 30 }));
      const padded = Buffer.concat([request.subarray(0, 14), random]);
      return ![request, padded, Buffer.alloc(44)].some((each) => isReply(each, atMs));
    }),
  );
});

test('the sender reads from a reply what the reflector put in, at any size', () => {
  const size = fc.integer({ min: PROBE_BYTES, max: 1500 });
  fc.assert(
    fc.property(fc.nat(65535), word, word, word, fc.boolean(), size, (session, sequence, replies, id, is, length) => {
      const [request, series] = [buildRequest(session, sequence, NOW_MS, length), { id, isFromStart: is }];
      assert.equal(parseReply(request), undefined, 'an echo is no reply');
      const reply = buildReply(request, { ...REFLECTION, replies, series });
      assert.deepEqual(parseReply(reply), { session, sequence, replySequence: replies, series });
    }),
  );
});

test('a reply that is cut short, and any other bytes, give nothing', () => {
  const reply = buildReply(buildRequest(1, 1, NOW_MS), REFLECTION);
  for (let length = 0; length < reply.length; length++) assert.equal(parseReply(reply.subarray(0, length)), undefined);
  fc.assert(fc.property(bytes(0, 100), (packet) => parseReply(packet) === undefined));
});

test("MMG's offer keeps the download's size, and is not found in other payload", () => {
  fc.assert(
    fc.property(bytes(1024, 1024), fc.nat(65535), (payload, port) => {
      const download = withOffer(payload, port);
      assert.deepEqual([download.length, readOffer(download), readOffer(payload)], [1024, port, undefined]);
    }),
    { numRuns: 20 },
  );
});
