import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { commandsFor } from '../../directory/page/commands.ts';
import { DirectoryPages } from '../../directory/page/page.ts';
import { readBranding } from '../../pages/branding.ts';
import { defaultSettings } from '../../server/settings/table.ts';
import type { Entry } from '../../wire/directory.ts';
import { fc } from '../support/fuzz.ts';

const branding = await readBranding(defaultSettings(), undefined!);
const pages = await DirectoryPages.load(branding);

const entry = (fields: Partial<Entry>): Entry => ({
  id: 'a',
  name: 'A',
  host: '192.0.2.1',
  ports: { mmg: 49986, http: 8080 },
  expiresAt: '',
  ...fields,
});
const render = (entries: Entry[], query: Record<string, string> = {}, language = '', by = pages) =>
  Buffer.concat(
    by.list(entries, { query: new URLSearchParams(query), headers: { 'accept-language': language } }).body,
  ).toString();
const names = (page: string) => [...page.matchAll(/<bdi>(.*?)<\/bdi>/g)].map(([, name]) => name);
const SETUP = /data-name="setup">([^<]*)<\/script>/;
const candidatesIn = (page: string) => JSON.parse(SETUP.exec(page)![1]!).candidates;

test('no name, city, search or label changes the markup', () => {
  const page = (text: string) =>
    render([entry({ name: text, location: { city: text } })], { q: text, reference: text });
  const skeleton = (text: string) =>
    page(text)
      .replace(SETUP, '')
      .replace(/[^<>"']/g, '');
  const piece = fc.constantFrom('<', '>', '"', "'", '&', '</bdi>', '</script>', '<!--', '&lt;', '$&', 'é', '{{id}}');
  const plain = skeleton('a');
  fc.assert(
    fc.property(fc.string({ unit: piece, minLength: 1 }), (text) => {
      assert.equal(skeleton(text), plain);
      assert.equal(candidatesIn(page(text))[0].name, text);
    }),
  );
  assert.deepEqual(names(render([entry({ name: '<b>&lt;' })])), ['&lt;b&gt;&amp;lt;']);
});

test('the policy allows the style that the page has', () => {
  const style = /<style>(.*)<\/style>/s.exec(render([]))![1]!;
  const { headers } = pages.list([], { query: new URLSearchParams(), headers: {} });
  assert.ok(headers['content-security-policy']!.includes(createHash('sha256').update(style).digest('base64')));
});

test('a search ignores case and accents, and knows countries by name', () => {
  const entries = [entry({ location: { city: 'Zürich', country: 'CH' } }), entry({ name: 'B' })];
  assert.deepEqual(names(render(entries, { q: 'zurich, SWITZ' })), ['A']);
  for (const q of ['schweiz', 'switzerland']) assert.deepEqual(names(render(entries, { q }, 'de')), ['A']);
  assert.match(render(entries, { q: 'oslo' }), /<p>No server matches “oslo”/);
});

test('a place is found as it is typed without its letters', () => {
  const typed = {
    Tromsø: ['tromso', 'tromsoe', 'TROMSØ'],
    Łódź: ['lodz'],
    Gießen: ['giessen'],
    München: ['munchen', 'muenchen'],
    Ålesund: ['alesund', 'aalesund'],
    Diyarbakır: ['diyarbakir'],
    Москва: ['moskva', 'моск'],
  };
  const entries = Object.keys(typed).map((name) => entry({ name }));
  for (const [name, searches] of Object.entries(typed))
    for (const q of searches) assert.deepEqual(names(render(entries, { q })), [name], q);
});

test('an empty directory tells its visitors and its owner what to do, and offers no choice', () => {
  const main = /<main>(.*)<\/main>/s.exec(render([]))![1]!;
  assert.match(main, /No test server is available.*Try again in a few minutes.*--registration-token/s);
  assert.doesNotMatch(main, /<form|<button/);
});

test('pages hold 100 servers, keep the search and the labels, and stay in range', () => {
  const entries = Array.from({ length: 250 }, (_, index) => entry({ name: `s${index}` }));
  const counts = ['x', '-1', '2', '3', '99'].map((page) => names(render(entries, { page })).length);
  assert.deepEqual(counts, [100, 100, 100, 50, 50]);
  assert.match(render(entries, { q: 's', page: '2' }), /rel="next" href="\?q=s&amp;page=3"/);
  const page = render(entries, { q: 's', page: '2', plan: '5', other: 'x' });
  const links = [.../<main>(.*)<\/main>/s.exec(page)![1]!.matchAll(/href="([^"]*)"/g)].map(([, href]) => href!);
  assert.deepEqual(
    links.filter((href) => !/\?plan=5(&amp;q=s&amp;page=\d)?$/.test(href)),
    ['./v1/servers'],
  );
  assert.match(page, /<input type="hidden" name="plan" value="5">/);
});

test("of too many servers, those in the browser's country are tried, and the page says that not all were", () => {
  const entries = Array.from({ length: 200 }, (_, at) =>
    entry({ id: `s${at}`, location: { country: at < 10 ? 'AT' : 'DE' } }),
  );
  const page = render(entries, { lang: 'en' }, 'de-AT');
  const ids = candidatesIn(page).map(({ id }) => id);
  assert.deepEqual([new Set(ids).size, ids.filter((id) => /^s\d$/.test(id)).length], [64, 10]);
  assert.match(page, /Only 64 of 200 servers were tried/);
  assert.deepEqual(candidatesIn(render([entry({ ports: { mmg: 1 } })])), []);
});

test('each protocol has its way to test, and the owner can leave out the commands', async () => {
  const server = entry({ host: '2001:db8::1', ports: { mmg: 1, iperf3: 2, http: 3 }, byteOrder: 'little', tls: true });
  assert.deepEqual(
    [candidatesIn(render([server]))[0].url, ...commandsFor(server).map(({ command }) => command)],
    ['https://[2001:db8::1]:3/', "speedfleet test '[2001:db8::1]:1' --byte-order little", 'iperf3 -c 2001:db8::1 -p 2'],
  );
  const bare = await DirectoryPages.load({ ...branding, showsCommands: false });
  assert.deepEqual(
    [pages, bare].map((by) => render([server], {}, '', by).includes('<code')),
    [true, false],
  );
});

test('a shell reads the host as one word', () => {
  const [{ command }] = commandsFor({ host: "a'b $HOME *", ports: { mmg: 1 } });
  const script = `speedfleet() { printf '%s|' "$@"; }; ${command}`;
  assert.equal(execFileSync('sh', ['-c', script], { encoding: 'utf8' }), "test|a'b $HOME *:1|");
});
