import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parse } from 'csv-parse/sync';
import ipaddr from 'ipaddr.js';
import { formatNetwork, keptOf, parseNetwork, widened } from '../../results/addresses.ts';
import { csvLines, DELIMITERS } from '../../results/csv.ts';
import { packDetails, unpackDetails } from '../../results/database/rows.ts';
import { keyOfLabel, parseLink } from '../../results/filter.ts';
import { DAY_MS, parseTime, TimeZone } from '../../runtime/time-zone.ts';
import { cleanLabel, parsePlan } from '../../wire/labels.ts';
import { databaseWith, resultAt, withStore } from '../support/databases.ts';
import { fc } from '../support/fuzz.ts';
import { newFile } from '../support/results.ts';

const anyText = fc.oneof(fc.string({ unit: 'binary', maxLength: 130, size: 'max' }), fc.string());

test('a stored label is short and printable, and is found by what was typed and by itself', () => {
  fc.assert(
    fc.property(anyText, (typed) => {
      const stored = cleanLabel(typed);
      assert.match(stored, /^[^\p{Cc}\p{Surrogate}\u2028-\u202e]{0,100}$/u);
      assert.equal(keyOfLabel(stored), keyOfLabel(` ${typed}\n`));
    }),
  );
  assert.equal(new Set(['Straße-７', 'STRASSE‑7', 'strasse\u200b−7'].map(keyOfLabel)).size, 1);
  assert.equal(keyOfLabel('Tromsø é'), keyOfLabel('TROMSØ e\u0301'));
});

test('a plan is read as it is meant, or not at all', () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 1e6 }),
      fc.integer({ min: 1, max: 1e6 }),
      fc.constantFrom('.', ','),
      (down, up, point) => {
        const typed = [down, up].map((hundredths) => String(hundredths / 100).replace('.', point)).join('/');
        assert.deepEqual(parsePlan(typed), { downloadBitsPerSecond: down * 1e4, uploadBitsPerSecond: up * 1e4 });
      },
    ),
  );
  fc.assert(fc.property(anyText, (typed) => (parsePlan(typed)?.downloadBitsPerSecond ?? 1) >= 1));
  assert.deepEqual(['', '0/0', '1,000/50', '1G/1G', '100/20/5', '-5'].map(parsePlan), Array(6).fill(undefined));
});

test('a network finds exactly the stored addresses and networks that it overlaps', async (t) => {
  // Few values for each byte, so that they often overlap.
  const addressOf = (length: number) =>
    fc
      .array(fc.constantFrom(0, 1, 128, 255), { minLength: 5, maxLength: 5 })
      .map(([a, b, c, d, e]) =>
        ipaddr
          .fromByteArray(length === 4 ? [10, a!, b!, c!] : [32, 1, 0, 0, 0, a!, b!, c!, d!, 0, 0, 0, 0, 0, 0, e!])
          .toString(),
      );
  const address = fc.oneof(addressOf(4), addressOf(16));
  const stored = fc
    .sample(fc.tuple(address, fc.constantFrom('full', 'network')), { numRuns: 200, seed: 1 })
    .map(([text, policy]) => keptOf(text, policy)!);
  const database = await databaseWith(
    newFile(t),
    stored.map((address, id) => resultAt(id, id, { address })),
  );
  const cidrOf = (text: string) =>
    ipaddr.parseCIDR(text.includes('/') ? text : `${text}/${text.includes(':') ? 128 : 32}`);
  await withStore(database, (store) =>
    fc.assert(
      fc.asyncProperty(address, fc.nat(128), async (text, bits) => {
        const typed = `${text}/${bits % (text.includes(':') ? 129 : 33)}`;
        const [asked, askedBits] = cidrOf(typed);
        const expected = stored.filter((each) => {
          const [own, ownBits] = cidrOf(each);
          return own.kind() === asked.kind() && own.match(asked, Math.min(ownBits, askedBits));
        });
        const found = await store.page([{ network: parseNetwork(typed.toUpperCase())! }], {
          order: 'asc',
          limit: 1000,
        });
        assert.deepEqual(
          found.map(({ address }) => address),
          expected,
        );
      }),
    ),
  );
});

test('no text breaks the readers of networks, links and times', () => {
  fc.assert(
    fc.property(
      fc.oneof(anyText, fc.ipV6(), fc.ipV4Extended(), fc.webUrl(), fc.stringMatching(/^\d{4}-\d\d-\d\d( \d\d:\d\d)?$/)),
      (text) => {
        const network = parseNetwork(text);
        if (network) assert.deepEqual(parseNetwork(formatNetwork(network)), widened(network, network.bits));
        assert.match(parseLink(text)?.id ?? '0'.repeat(24), /^[0-9a-f]{24}$/);
        assert.ok(Number.isFinite(parseTime(text) ?? 0));
      },
    ),
  );
  const id = 'ab'.repeat(12);
  for (const link of [
    id.toUpperCase(),
    `<https://x.example/results/${id}/>`,
    `https://x.example/results/?id=${id}`,
    `https://mail.example/?url=${encodeURIComponent(`https://x.example/results/${id}`)}&a=1`,
  ])
    assert.deepEqual(parseLink(link), { id });
});

test('a time that is shown is read back, and the offsets of a span are those of each moment in it', () => {
  const zone = fc
    .constantFrom('Europe/Oslo', 'America/St_Johns', 'Australia/Lord_Howe', 'America/Santiago', 'UTC')
    .map((name) => new TimeZone(name));
  fc.assert(
    fc.property(zone, fc.integer({ min: 1.7e9, max: 1.9e9 }), fc.nat(200 * DAY_MS), (zone, seconds, laterMs) => {
      const atMs = 1000 * seconds;
      assert.equal(zone.show(parseTime(zone.show(atMs), zone)!), zone.show(atMs));
      const offsets = zone.offsetsBetween(atMs, atMs + 200 * DAY_MS);
      for (const momentMs of [atMs + laterMs, ...offsets.slice(1).flatMap(({ fromMs }) => [fromMs - 1, fromMs])])
        assert.equal(offsets.findLast(({ fromMs }) => fromMs <= momentMs)!.offsetMs, zone.offsetMs(momentMs));
    }),
  );
});

test("no customer's text becomes a formula, a number or another row, however a spreadsheet splits the line", () => {
  const text = fc.oneof(anyText, fc.string({ unit: fc.constantFrom(...'=+-@";, \t\r\n01e') }));
  const zone = new TimeZone('UTC');
  fc.assert(
    fc.property(text, fc.constantFrom(...DELIMITERS), (typed, delimiter) => {
      const line = csvLines([['x', typed, 'y']], { delimiter, zone });
      assert.match(line, /^[^\r\n]*\r\n$/);
      const [[, cell = '', last] = []] = parse(line, { delimiter }) as string[][];
      assert.equal(last, 'y');
      if (cell === `="${typed}"`) return assert.doesNotMatch(typed, /["=@;|!]/);
      assert.ok(cell.trim() === '' || !/\d/.test(cell) || Number.isNaN(Number(cell)), cell);
      for (const piece of cell.split(delimiter === ',' ? ';' : /[;,]/)) assert.doesNotMatch(piece, /^[\s"]*[-=+@]/);
    }),
  );
});

test('a timeline comes back as it was stored', () => {
  const point = fc.record(
    { atMs: fc.nat(), bitsPerSecond: fc.nat(), latencyMs: fc.nat(), stalled: fc.constant(true as const) },
    { requiredKeys: ['atMs', 'bitsPerSecond'], noNullPrototype: true },
  );
  fc.assert(
    fc.property(fc.array(point), (timeline) =>
      assert.deepEqual(unpackDetails(packDetails({ upload: { timeline } })), { upload: { timeline } }),
    ),
  );
});
