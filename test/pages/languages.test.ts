import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { en } from '../../client/page/languages/en.ts';
import { Wording } from '../../client/page/wording.ts';
import { readLanguages } from '../../pages/language-files.ts';
import { Languages } from '../../pages/languages.ts';
import { fc } from '../support/fuzz.ts';
import { captureLog } from '../support/log.ts';
import { runCli } from '../support/process.ts';
import { urlOf } from '../support/results.ts';
import { startTestServer } from '../support/server.ts';
import { tempDir } from '../support/temp.ts';

const builtIn = new Languages();
const choose = (header: string, lang = '', languages = builtIn) =>
  languages.choose({ query: new URLSearchParams({ lang }), headers: { 'accept-language': header } });

test('every language has every key with the same placeholders, and the templates ask for no other', () => {
  const shapeOf = (words: object) =>
    Object.entries(words)
      .map(([key, text]) => `${key} ${text.length > 0} ${text.match(/\{\w+\}/g)?.sort()}`)
      .sort();
  assert.deepEqual(
    builtIn.all.map(({ tag }) => tag),
    ['en', 'de', 'es', 'fr', 'pt', 'zh', 'zh-Hant'],
  );
  for (const { words } of builtIn.all) assert.deepEqual(shapeOf(words), shapeOf(en));
  for (const name of ['layout', 'main', 'directory/main']) {
    const asked = [...readFileSync(`client/page/${name}.html`, 'utf8').matchAll(/#say\}\}(.+?)\{\{/g)].map(
      ([, key]) => key,
    );
    assert.ok(asked.length > 2);
    assert.partialDeepStrictEqual(new Set(Object.keys(en)), new Set(asked));
  }
});

test('the most wanted language that we have is chosen, by its script too', () => {
  const cases = {
    'nl, pt-BR, de': 'pt',
    constructor: 'en',
    ' zh-Hans;q=0.8': 'zh',
    'fr;q=0.5,de;q=0.9': 'de',
    'de;q=0,*': 'en',
    zh: 'zh',
    'zh-CN': 'zh',
    'zh-SG': 'zh',
    'zh-TW,zh;q=0.9': 'zh-Hant',
    'zh-HK': 'zh-Hant',
    'zh-Hant-CN': 'zh-Hant',
    'zh-Hans-TW': 'zh',
  };
  for (const [header, tag] of Object.entries(cases)) assert.equal(choose(header).tag, tag, header);
  assert.deepEqual(
    ['ZH_tw', 'de).', 'xx'].map((lang) => choose('fr', lang).tag),
    ['zh-Hant', 'de', 'fr'],
  );
  assert.deepEqual(new Wording(choose('de')).rate(94.14e6), ['94,1', 'Mbit/s']);
  const text = fc.string({ unit: fc.constantFrom('de', 'zh', '-', '_', ',', ';q=', '0', 'x', '*', ' ', 'Hant', '\0') });
  fc.assert(fc.property(text, text, (header, lang) => builtIn.all.includes(choose(header, lang))));
});

async function read(t, files: Record<string, string | Buffer>) {
  const { log, logs } = await captureLog();
  return { languages: new Languages(readLanguages(tempDir(t, files), log)), logs };
}

test("an owner's file adds a language, a region's wording or other words, and the log names what it lacks", async (t) => {
  const { languages, logs } = await read(t, {
    'nl.json': '\ufeff{"start": "Begin", "strat": "x"}',
    'pt_pt.JSON': Buffer.from('\ufeff{"start": "Começar"}', 'utf16le'),
    'en.json': '{"start": "Go"}',
    'notes.txt': 'not a language',
  });
  const words = (header: string) => ['start', 'stop'].map((key) => choose(header, '', languages).words[key]);
  assert.deepEqual(['nl-BE', 'pt-PT', 'pt-BR', 'ja'].map(words), [
    ['Begin', 'Stop'],
    ['Começar', 'Parar'],
    ['Iniciar teste', 'Parar'],
    ['Go', 'Stop'],
  ]);
  assert.partialDeepStrictEqual(logs, [{ keys: ['strat'] }, { count: Object.keys(en).length - 1 }]);
  assert.equal(logs.length, 2);
});

test('a bad file stops the start, and is named with its fault', async (t) => {
  const cases = [
    [{ 'dutch.json': '{}' }, /dutch.json must be named for its language/],
    [{ 'nl.json': '{"start": "a",}' }, /nl.json is not JSON/],
    [{ 'nl.json': '[]' }, /must hold one object/],
    [{ 'nl.json': Buffer.from('{\n"start": "é"}', 'latin1') }, /is not UTF-8 at line 2/],
    [{ 'nl.json': '{"start": ""}' }, /"start" must be a text/],
    [{ 'nl.json': '{"decimal": "0"}' }, /"decimal" must be one sign/],
    [{ 'nl.json': '{"route": "Van {klant} naar {server}"}' }, /"route" must have the placeholders {client} {server}/],
    [{ 'nl.json': '{}', 'NL.json': '{}' }, /two files for nl/],
    [{}, /must hold 1 to 32 files/],
  ] as const;
  for (const [files, message] of cases) await assert.rejects(read(t, files), { exitCode: 2, message });
});

test('a file with every key of the first format is read whole', async () => {
  const [path, { log, logs }] = ['test/pages/fixtures/de-CH.json', await captureLog()];
  assert.partialDeepStrictEqual(readLanguages(path, log), { 'de-CH': JSON.parse(readFileSync(path, 'utf8')) });
  assert.deepEqual(logs, []);
});

test("what `speedfleet language` prints is a server's language, whose words stay text", async (t) => {
  const hostile = '</script><b>{{#x}}$&';
  const words = { ...JSON.parse((await runCli(['language'])).stdout), start: hostile };
  const page_language_path = join(tempDir(t, { 'ar.json': JSON.stringify(words) }), 'ar.json');
  const server = await startTestServer(t, { page_language_path });
  const html = await (await fetch(urlOf(server), { headers: { 'accept-language': 'ar-EG' } })).text();
  assert.match(html, /<html lang="ar" dir="rtl">/);
  assert.ok(html.includes('>&lt;/script&gt;&lt;b&gt;{{#x}}$&amp;</button>') && !html.includes(hostile));
  assert.deepEqual(
    server.logs.filter(({ path }) => path),
    [],
  );
});
