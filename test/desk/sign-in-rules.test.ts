import assert from 'node:assert/strict';
import { test } from 'node:test';
import { entryFor, parseAllowList, personOf, type Claims } from '../../desk/sign-in/allow-list.ts';
import { returnPathOf } from '../../desk/sign-in/return-path.ts';
import { Sessions } from '../../desk/sign-in/sessions.ts';
import { deskUrl, issuerUrl } from '../../desk/sign-in/settings.ts';
import { BadValue } from '../../runtime/values.ts';
import { fc } from '../support/fuzz.ts';

const list = parseAllowList(['Kim@Example.org, @Example.net', 'First line,group:ops@example.com']);
const judge = (...sources: Claims[]) => entryFor(personOf('subject', sources, 'groups'), list);
const textOf = (...pieces: string[]) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 8 });

test('an address, a domain or a group lets in what it names and nothing like it', () => {
  assert.deepEqual(
    [
      { email: 'KIM@example.org' },
      { email: 'a@example.net' },
      { groups: 'First line' },
      { groups: [1, 'ops@example.com'] },
    ].map((claims) => judge(claims)),
    ['kim@example.org', '@example.net', 'group:First line', 'group:ops@example.com'],
  );
  const strangers = [
    '\u212Aim@example.org',
    'a@sub.example.net',
    'a@badexample.net',
    'a@example.net.example',
    'a@b@example.net',
    '@example.net',
    'ops@example.com',
    ['a@example.net'],
  ];
  for (const email of strangers) assert.equal(judge({ email }), undefined, String(email));
  assert.equal(judge({ groups: ['first line', '@example.net', 'kim@example.org'] }), undefined);
});

test('an address counts unless either source says anything but that it is verified', () => {
  const email = 'a@example.net';
  for (const said of [{}, { email_verified: true }, { email_verified: 'true' }]) assert.ok(judge({ email, ...said }));
  fc.assert(
    fc.property(
      fc.constantFrom('email_verified', 'xms_edov'),
      fc.oneof(fc.jsonValue(), fc.constant('false')),
      (claim, value) => {
        fc.pre(value !== true && value !== 'true');
        assert.equal(judge({ email, [claim]: value }, { email, email_verified: true }), undefined);
        assert.equal(personOf('s', [{ email }, { [claim]: value }], 'groups').name, 'user (s)');
      },
    ),
  );
});

test('any --allow is refused, or admits nobody of whom the provider says nothing', () => {
  for (const text of ['', ' , ', 'example.net', '*', '*@example.net', '@*.example.net', '@', 'a@', 'group:'])
    assert.throws(() => parseAllowList([text]), BadValue, text);
  fc.assert(
    fc.property(textOf('a', '@', '.', ',', ' ', '*', 'group:'), (text) => {
      try {
        return !entryFor(personOf('a', [{ email: '', groups: [''] }], 'groups'), parseAllowList([text]));
      } catch (error) {
        return error instanceof BadValue;
      }
    }),
  );
});

test('the way back never leaves the desk', () => {
  assert.deepEqual(['/?q=a%20b', '/sign-in?to=/', '/sign-out', `/${'x'.repeat(1024)}`].map(returnPathOf), [
    '/?q=a%20b',
    '/',
    '/',
    '/',
  ]);
  fc.assert(
    fc.property(
      textOf('/', '\\', '.', '..', '%2e', '\t', '\r\n', '@', '?', '#', 'é', 'https:', 'javascript:', 'other.example'),
      (target) => {
        const path = returnPathOf(target);
        assert.equal(new URL(path, 'https://desk.example/sign-in/callback').origin, 'https://desk.example');
        assert.match(path, /^\/[!-~]*$/);
      },
    ),
  );
});

test("the desk's URL has no path, and an issuer needs TLS unless it is on loopback", () => {
  assert.equal(deskUrl('HTTPS://Desk.example:443/'), 'https://desk.example');
  for (const text of ['desk.example', 'https://desk.example/desk', 'https://desk.example?a'])
    assert.throws(() => deskUrl(text), BadValue);
  assert.equal(issuerUrl('https://id.example/a/.well-known/openid-configuration'), 'https://id.example/a');
  assert.equal(issuerUrl('http://[::1]:1'), 'http://[::1]:1/');
  for (const text of ['http://id.example', 'https://me:secret@id.example'])
    assert.throws(() => issuerUrl(text), BadValue);
});

test('a sign-in ends only by time, by sign-out or for a newer one of the same person, and the table is bounded', () => {
  const limits = { idleMs: 10, lifeMs: 25, perPerson: 2, all: 4 };
  const step = fc.tuple(fc.constantFrom('start', 'start', 'use', 'use', 'end', 'wait'), fc.nat(7));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 80, size: 'max' }), (steps) => {
      let nowMs = 0;
      const sessions = new Sessions(limits, () => nowMs);
      const keys: string[] = [];
      let live: { key: string; name: string; startMs: number; usedMs: number }[] = [];
      for (const [action, number] of steps) {
        live = live.filter(({ startMs, usedMs }) => nowMs - usedMs < limits.idleMs && nowMs - startMs < limits.lifeMs);
        if (action === 'wait') nowMs += number;
        else if (action === 'start') {
          const name = `person ${number % 4}`;
          const own = live.filter((each) => each.name === name);
          const key = sessions.start(name, name);
          assert.equal(key === undefined, live.length === limits.all && own.length === 0);
          if (live.length === limits.all || own.length === limits.perPerson)
            live = live.filter((each) => each !== own[0]);
          if (key) live.push({ key, name, startMs: nowMs, usedMs: nowMs });
          if (key) keys.unshift(key);
        } else {
          const key = keys[number] ?? '';
          const held = live.find((each) => each.key === key);
          assert.equal(sessions[action](key), held?.name);
          live = live.filter((each) => each !== held);
          if (held && action === 'use') live.push({ ...held, usedMs: nowMs });
        }
      }
    }),
  );
});
