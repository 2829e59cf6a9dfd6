/** Each small file in logos/ is 96 × 48 when upright: red on the left, blue on the right, green in the top left corner. */
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { Resvg } from '@resvg/resvg-wasm';
import { en, ENGLISH } from '../../../client/page/languages/en.ts';
import { Languages } from '../../../pages/languages.ts';
import { orNothing } from '../../../runtime/errors.ts';
import { MAX_WAITING } from '../../../server/results/limits.ts';
import { buildCaptions, type Captions } from '../../../server/results/picture/captions.ts';
import { buildLines } from '../../../server/results/picture/layout.ts';
import { PAINTER, PAINTER_STARTS } from '../../../server/results/picture/limits.ts';
import { LogoDrawer, type DrawnLogo } from '../../../server/results/picture/logo.ts';
import { Pictures } from '../../../server/results/picture/pictures.ts';
import { dataUrlOf, loadRenderer, readTemplate } from '../../../server/results/picture/renderer.ts';
import { Typeface } from '../../../server/results/picture/typeface.ts';
import type { Branding } from '../../../pages/branding.ts';
import { SOURCES, type SharedResult } from '../../../wire/results.ts';
import { fc } from '../../support/fuzz.ts';
import { captureLog, type LogLine } from '../../support/log.ts';
import { runCli, spawnServe } from '../../support/process.ts';
import { newFile, urlOf } from '../../support/results.ts';
import { store } from '../../support/submit.ts';
import { waitFor } from '../../support/wait.ts';

await loadRenderer();
const [typeface, frame] = [await Typeface.load(), await readTemplate('frame.svg')];

const SHARED: SharedResult = {
  id: '0'.repeat(24),
  storedAt: '2026-03-01T10:20:30.000Z',
  server: 'oslo',
  source: 'page',
  reference: null,
  warnings: [],
  downloadBitsPerSecond: 94e6,
  uploadBitsPerSecond: 47e6,
  idleLatencyMs: 12,
  jitterMs: 1,
  downloadLatencyMs: 13,
  uploadLatencyMs: 14,
};
const LOGOS = join(import.meta.dirname, 'logos');

type Box = [left: number, top: number, right: number, bottom: number];
const LOGO_BOX: Box = [600, 28, 760, 76];

const file = (name: string): string =>
  dataUrlOf(extname(name).slice(1).replace('jpg', 'jpeg'), readFileSync(join(LOGOS, name)));
const svgSource = (content: string, size = 'viewBox="0 0 96 48"'): string =>
  `<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" ${size}>${content}</svg>`;
const svg = (content: string, size?: string): string => dataUrlOf('svg+xml', Buffer.from(svgSource(content, size)));
const image = (link: string): string => `<image id="i" width="96" height="48" xlink:href="${link}"/>`;
const SHAPES =
  '<path fill="red" d="M0 0h48v48H0"/><path fill="blue" d="M48 0h48v48H48"/><path fill="lime" d="M0 0h16v16H0"/>';

const drawLogo = (url: string): DrawnLogo => new LogoDrawer(typeface, frame).draw(url);
const captionsOf = (change: Partial<SharedResult>, title: string | null = null, language = ENGLISH): Captions =>
  buildCaptions({ ...SHARED, ...change }, title, language, typeface);

/** RGBA of a part of a PNG, on white. */
function pixelsOf(png: Uint8Array | string, [left, top, right, bottom]: Box): Buffer {
  const link = typeof png === 'string' ? png : dataUrlOf('png', png);
  const source = svgSource(
    `<image x="${-left}" y="${-top}" href="${link}"/>`,
    `width="${right - left}" height="${bottom - top}"`,
  );
  return Buffer.from(new Resvg(source, { background: 'white' }).render().pixels);
}
const isEmpty = (png: Uint8Array | string, box: Box): boolean => pixelsOf(png, box).every((channel) => channel === 255);

/** The colours in the corners of a logo of 96 × 48 whose place begins at that point. */
function cornersOf(png: Uint8Array | string, [left = 0, top = 0]: number[] = []): string[] {
  return [70, 154].flatMap((x) =>
    [6, 42].map((y) => {
      const channels = [...pixelsOf(png, [left + x, top + y, left + x + 1, top + y + 1]).subarray(0, 3)];
      return ['red', 'green', 'blue'].filter((_, at) => channels[at]! > 128).join('+') || 'dark';
    }),
  );
}
const UPRIGHT = ['green', 'red', 'blue', 'blue'];

function paintersOf(parent = process.pid): number[] {
  const read = (path: string): string => orNothing(() => readFileSync(`/proc/${path}`, 'utf8')) ?? '';
  const isChild = (pid: string): boolean => read(`${pid}/status`).includes(`\nPPid:\t${parent}\n`);
  const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  return pids.filter((pid) => isChild(pid) && read(`${pid}/cmdline`).includes('picture/process')).map(Number);
}
const nextPainter = (parent?: number): Promise<number> =>
  waitFor('a painter', () => paintersOf(parent)[0], undefined, 1);
const noPainter = (): Promise<true> => waitFor('every painter to end', () => paintersOf().length === 0);

interface Started {
  pictures: Pictures;
  logs: LogLine[];
  draw: (change?: Partial<SharedResult>) => Promise<Uint8Array>;
}

async function startPictures(t: TestContext, branding: Partial<Branding> = {}, serverName = 'oslo'): Promise<Started> {
  const { log, logs } = await captureLog();
  const pictures = new Pictures({ title: null, color: null, logo: null, ...branding }, serverName, log);
  t.after(() => {
    pictures.stop();
    return noPainter();
  });
  // On a busy machine a painter's start can outlast a request.
  const draw = (change: Partial<SharedResult> = {}): Promise<Uint8Array> =>
    waitFor(
      'a picture',
      async () => {
        const png = await pictures.draw({ ...SHARED, ...change }, ENGLISH, 'light');
        return png !== 'busy' && png;
      },
      60_000,
    );
  return { pictures, logs, draw };
}

async function fetchPicture(link: string): Promise<Uint8Array> {
  const response = await fetch(`${link}.png`);
  assert.deepEqual([response.status, response.headers.get('content-type')], [200, 'image/png']);
  return new Uint8Array(await response.arrayBuffer());
}

test('a title keeps every sign that the font has, however it is encoded', () => {
  for (const title of ['Mạng Việt', 'Şəbəkə Net', 'Қазақ Нет', 'Example • Net', 'Δίκτυο № 1 → ★', '1&1', '360'])
    for (const form of ['NFC', 'NFD']) assert.equal(captionsOf({}, title.normalize(form)).title, title);
  assert.equal(captionsOf({}, 'Ｎｅｔ\u200b\u00ad ❤\ufe0f').title, 'Net ❤');
});

test('a sign that the font lacks costs only that sign, and a reference shows where it was', () => {
  const { title, server, reference } = captionsOf({ server: 'Tokyo 東京', reference: '工单-7' }, 'Example 👩‍🚀 Net');
  assert.deepEqual([title, server, reference], ['Example Net', 'Tokyo', 'Reference: □□-7']);
  const foreign = captionsOf({ server: '東京 1' }, 'شبكة 5');
  assert.deepEqual([foreign.title, foreign.server], ['Speed test', '']);
  assert.equal(captionsOf({ reference: `q${'\u0301'.repeat(50)}` }).reference, 'Reference: q\u0301\u0301');
});

test('the failure, the grade and the warning are all shown', () => {
  const said = (change: Partial<SharedResult>): string[] => {
    const { tone, headline, remarks } = captionsOf(change);
    return [tone, headline, remarks];
  };
  const [grade, warnings] = [en['grade.good'].replace('{grade}', 'A+'), ['varying']];
  assert.deepEqual(said({}), ['good', grade, '']);
  assert.deepEqual(said({ warnings }), ['good', grade, en.hasWarnings]);
  assert.deepEqual(said({ warnings, idleLatencyMs: null }), ['fair', en.hasWarnings, '']);
  assert.deepEqual(said({ warnings, failure: { reason: 'network' } }), [
    'poor',
    en.unfinished,
    `${grade} ${en.hasWarnings}`,
  ]);
  for (const direction of ['download', 'upload'] as const)
    assert.deepEqual(said({ failure: { reason: 'network', direction }, uploadLatencyMs: null }), [
      'poor',
      en[`failed.${direction}`],
      '',
    ]);
});

test('loss is shown by direction, and leads if it is high; blocked UDP doubts no figure', () => {
  const { loss, headline, tone, remarks } = captionsOf({
    loss: { method: 'udp', idle: { sent: 200, lostUp: 20, lostDown: 0 } },
  });
  assert.equal(loss, 'Packet loss, server to device: 0% (0/180) · Packet loss, device to server: 10% (20/200)');
  assert.match(`${tone} ${headline} ${remarks}`, /^poor The line loses packets\. Grade A\+/);
  assert.partialDeepStrictEqual(captionsOf({ warnings: ['no-udp'] }), { loss: '', remarks: '' });
});

test('the words of every language and the largest figures are drawn whole', () => {
  const worst = {
    downloadBitsPerSecond: 1e13,
    jitterMs: 600_000,
    loss: { method: 'udp', idle: { sent: 20_000, lostUp: 1, lostDown: 19_000 } } as const,
    warnings: ['varying'],
    reference: 'TICKET-'.repeat(14),
  };
  const changes: Partial<SharedResult>[] = [
    ...SOURCES.flatMap((source) => [{ source }, { source, confirmed: true }, { source, confirmed: false }]),
    ...[14, 100, 5000].map((uploadLatencyMs) => ({ uploadLatencyMs, failure: { reason: 'network' } })),
    ...(['download', 'upload'] as const).map((direction) => ({ failure: { reason: 'network', direction } })),
  ];
  for (const language of new Languages().all)
    for (const change of changes) {
      const captions = captionsOf({ ...worst, ...change }, null, language);
      assert.equal(captions.title, (language.tag.startsWith('zh') ? en : language.words).title);
      assert.deepEqual(typeface.lacks(JSON.stringify(captions)), [], language.tag);
      const cut = Object.entries(buildLines(captions, true, typeface)).filter(([, { isCut }]) => isCut);
      assert.deepEqual(
        cut.map(([name]) => name),
        [],
        language.tag,
      );
    }
  const note = 'Diese Werte hat das Gerät gemeldet, und der Server hat sie bestätigt. '.repeat(2).slice(0, 125);
  assert.equal(buildLines({ ...captionsOf({}), note }, true, typeface).note!.isCut, false);
});

test('any text fits its room, in signs that the font has', () => {
  const text = fc.string({
    unit: fc.oneof(fc.constantFrom('W', 'i', ' ', '\u0301'), fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
    maxLength: 100,
    size: 'max',
  });
  fc.assert(
    fc.property(text, (name) => {
      const captions = captionsOf({ server: name, reference: name }, name);
      assert.deepEqual(typeface.lacks(`${captions.title} ${captions.server} ${captions.reference}`), []);
      const { title, origin, reference } = buildLines(captions, true, typeface);
      assert.ok(Math.round(Math.max(title!.width, origin!.width)) <= 540 && Math.round(reference!.width) <= 720);
    }),
  );
});

test('long texts stay off the logo and the margin, and each caption is in the picture', async (t) => {
  const wide = 'W'.repeat(100);
  const { draw, logs } = await startPictures(t, { title: wide, logo: file('plain.png') });
  const short = await draw();
  const long = await draw({ server: wide, reference: wide, warnings: ['varying'], failure: { reason: 'network' } });
  assert.deepEqual(cornersOf(long, LOGO_BOX), UPRIGHT);
  assert.ok(isEmpty(long, [582, 10, 660, 80]) && isEmpty(long, [762, 10, 800, 420]));
  assert.ok(!isEmpty(long, [540, 30, 580, 50]), 'the title');
  const rows = { server: [60, 76], reference: [82, 98], headline: [324, 344], remarks: [350, 368] } as const;
  for (const [name, [top, bottom]] of Object.entries(rows))
    assert.ok(!pixelsOf(long, [40, top, 580, bottom]).equals(pixelsOf(short, [40, top, 580, bottom])), name);
  assert.deepEqual(
    logs.map(({ cause }) => cause),
    ['page_title is too long, and its end is cut off'],
  );
});

test("a picture with the owner's title has neither the product's name nor its icon", async (t) => {
  const unnamed = { server: 'Speedfleet' };
  assert.deepEqual([captionsOf(unnamed).server, captionsOf(unnamed, 'Example Net').server], ['Speedfleet', '']);
  assert.equal(captionsOf({}, 'Example Net').server, 'oslo');
  const plain = await startPictures(t);
  assert.ok(!isEmpty(await plain.draw(unnamed), [750, 28, 760, 76]));
  plain.pictures.stop();
  const titled = await startPictures(t, { title: 'Example Net' });
  assert.ok(isEmpty(await titled.draw(unnamed), LOGO_BOX));
  titled.pictures.stop();
});

test('a logo is drawn upright and in its colours, whatever its format', () => {
  const files = ['plain.png', 'plain.jpg', 'progressive.jpg', 'cmyk.jpg', 'cmyk-progressive.jpg'];
  const turned = [2, 3, 4, 5, 6, 7, 8].map((orientation) => `orientation-${orientation}.jpg`);
  const logos = {
    ...Object.fromEntries([...files, ...turned].map((name) => [name, file(name)])),
    shapes: svg(SHAPES),
    'huge shapes': svg(SHAPES, 'width="200000" height="100000" viewBox="0 0 96 48"'),
    'PNG in SVG': svg(image(file('plain.png'))),
    'with line breaks': svg(image(file('plain.png').replace(/.{76}/g, '$&&#10;'))),
    'of the wrong type': svg(image(file('plain.png').replace('image/png', 'img/jpg'))),
    'CMYK in SVG': svg(image(file('cmyk.jpg'))),
    'PNG in SVG in SVG': svg(image(svg(image(file('plain.png'))))),
    'escaped SVG in SVG': svg(image(`data:image/svg+xml,${encodeURIComponent(svgSource(SHAPES))}`)),
    'with a link in a comment': svg(`<!-- ${image('old.png')} -->${SHAPES}`),
  };
  for (const [name, url] of Object.entries(logos)) {
    const { image, faults } = drawLogo(url);
    assert.deepEqual([faults, cornersOf(image!)], [[], UPRIGHT], name);
  }
  assert.deepEqual(cornersOf(drawLogo(file('grey.jpg')).image!).slice(1), ['dark', 'dark', 'dark']);
});

test("an SVG logo's text is drawn, whichever font it asks for", () => {
  for (const family of ['Helvetica', 'sans-serif', 'monospace']) {
    const { image, faults } = drawLogo(svg(`<text y="30" font-size="24" font-family="${family}">Việt</text>`));
    assert.deepEqual([faults, isEmpty(image!, [0, 0, 160, 48])], [[], false], family);
  }
});

test('a part of a logo that cannot be drawn is named, and costs only that part', () => {
  const parts: [string, RegExp][] = [
    [image('images/logo.png'), /^links to images\/logo\.png, which is not fetched/],
    [image(join(LOGOS, 'grey.jpg')), /^links to .* not fetched/],
    [image(file('plain.webp')), /of the type webp/],
    [image(file('huge.png')), /16000 × 16000 pixels/],
    [image(file('plain.png').slice(0, 110)), /damaged/],
    [image(file('cmyk.jpg').slice(0, 303)), /JPEG that cannot be read/],
    [image(svg(image(svg(image(svg(SHAPES)))))), /more than 3 SVG files/],
    ['<text x="40" y="30" font-size="8">a<tspan>&#x7f51;</tspan></text>', /signs that the font lacks \(网\)/],
    ['<foreignObject width="9" height="9"/>', /foreignObject/],
  ];
  for (const [part, fault] of parts) {
    const { image, faults } = drawLogo(svg(SHAPES + part));
    assert.deepEqual([faults.length, cornersOf(image!)], [1, UPRIGHT], String(fault));
    assert.match(faults[0]!, fault);
  }
  assert.deepEqual(drawLogo(svg('')), { image: null, faults: ['is empty when drawn; save it as a PNG'] });
});

test('a logo that stops the renderer is warned of once, and pictures are drawn without it', async (t) => {
  const logos: [string, RegExp][] = [
    [svg('<g>'), /^page_logo_file cannot be read/],
    [svg(image(file('large.png')) + '<use href="#i"/>'.repeat(200)), /^page_logo_file stops the renderer/],
  ];
  for (const [logo, fault] of logos) {
    const { pictures, draw, logs } = await startPictures(t, { logo });
    for (const png of [await draw(), await draw()]) assert.ok(isEmpty(png, LOGO_BOX));
    assert.equal(logs.length, 1);
    assert.match(String(logs[0]!.cause), fault);
    pictures.stop();
  }
});

test('the server warns at its start of what no picture can show, and then keeps no painter', async (t) => {
  const flags = ['--page-title=Net 🚀', '--results-server-name=東京', `--page-logo-file=${join(LOGOS, 'huge.png')}`];
  const server = await spawnServe(t, ['--results-database', newFile(t), ...flags]);
  const warnings = (): LogLine[] => server.logs.filter(({ msg }) => /cannot show all of the branding/.test(msg));
  await waitFor('three warnings', () => warnings().length === 3);
  assert.deepEqual(
    warnings().map(({ cause }) => cause),
    [
      'page_title has signs that the font lacks (🚀), and is drawn without them',
      "the server's name (results_server_name) has signs that the font lacks (東 京), and is left out",
      'page_logo_file has an image of 16000 × 16000 pixels, and may have 10 million in all; scale it down',
    ],
  );
  await waitFor('the painter to end', () => paintersOf(server.child.pid).length === 0);
});

test('without branding no painter starts before the first picture, and an idle one ends', async (t) => {
  const { pictures, draw, logs } = await startPictures(t, { color: '#0b7a4b' });
  await new Promise(setImmediate);
  assert.deepEqual(paintersOf(), []);
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const first = await pictures.draw(SHARED, ENGLISH, 'light');
  assert.equal(paintersOf().length, 1);
  t.mock.timers.tick(PAINTER.idleMs);
  t.mock.timers.reset();
  await noPainter();
  assert.deepEqual([await draw(), logs], [first, []]);
});

test('a painter that dies costs one picture, and those that wait are drawn by the next', async (t) => {
  const { pictures, draw } = await startPictures(t, { logo: file('plain.png') });
  const [expected, painter] = [await draw(), await nextPainter()];
  process.kill(painter, 'SIGSTOP');
  const [lost, ...waiting] = [0, 1, 2].map(() => pictures.draw(SHARED, ENGLISH, 'light'));
  await new Promise(setImmediate);
  process.kill(painter, 'SIGKILL');
  await assert.rejects(lost!, /ended with SIGKILL/);
  assert.deepEqual(await Promise.all(waiting), [expected, expected]);
});

test('a painter that hangs is replaced, and only so many pictures wait for it', async (t) => {
  const { pictures, draw, logs } = await startPictures(t);
  const [expected, painter] = [await draw(), await nextPainter()];
  process.kill(painter, 'SIGSTOP');
  const waiting = Array.from({ length: MAX_WAITING.pictures }, () => pictures.draw(SHARED, ENGLISH, 'light'));
  assert.equal(
    await Promise.race([...waiting, pictures.draw(SHARED, ENGLISH, 'light').then((png) => `${String(png)} at once`)]),
    'busy at once',
  );
  assert.deepEqual(new Set(await Promise.all(waiting)), new Set(['busy']));
  assert.deepEqual(await draw(), expected);
  assert.ok(!paintersOf().includes(painter));
  assert.deepEqual(
    logs.map(({ cause }) => cause),
    ['it gave no answer in 5 s'],
  );
});

test('a painter that dies each time is not started for each picture', async (t) => {
  const { pictures } = await startPictures(t);
  t.mock.method(performance, 'now', () => 0);
  for (let start = 0; start < PAINTER_STARTS.burst; start++) {
    const picture = pictures.draw(SHARED, ENGLISH, 'light');
    process.kill(await nextPainter(), 'SIGKILL');
    await assert.rejects(picture, /ended with SIGKILL/);
  }
  await assert.rejects(pictures.draw(SHARED, ENGLISH, 'light'), /ended too often, and starts again in 10 s/);
  assert.deepEqual(paintersOf(), []);
  t.mock.method(performance, 'now', () => 10_000);
  assert.ok((await pictures.draw(SHARED, ENGLISH, 'light')) instanceof Uint8Array);
});

test('a logo is not lost with the painter that was preparing it', async (t) => {
  const { draw, logs } = await startPictures(t, { logo: file('plain.png') });
  process.kill(await nextPainter(), 'SIGKILL');
  assert.deepEqual(cornersOf(await draw(), LOGO_BOX), UPRIGHT);
  assert.deepEqual(
    logs.map(({ cause }) => cause),
    ['its process ended with SIGKILL'],
  );
});

test('pictures that wait when the server stops start no painter', async (t) => {
  const { pictures } = await startPictures(t, { title: 'Example Net' });
  const picture = pictures.draw(SHARED, ENGLISH, 'light');
  pictures.stop();
  await assert.rejects(picture, /stopping/);
  assert.deepEqual(paintersOf(), []);
});

test('under a limit on its data, the server draws pictures and goes on testing, also when its painter is killed', async (t) => {
  const flags = ['--results-database', newFile(t), `--page-logo-file=${join(LOGOS, 'cmyk.jpg')}`];
  const server = await spawnServe(t, flags, { wrapper: ['prlimit', '--data=1610612736'] });
  const { url } = await store(urlOf(server));
  const first = await fetchPicture(url);
  assert.deepEqual(cornersOf(first, LOGO_BOX), UPRIGHT);

  const painter = await nextPainter(server.child.pid);
  assert.equal(readFileSync(`/proc/${painter}/oom_score_adj`, 'utf8'), '1000\n');
  process.kill(painter, 'SIGKILL');
  const { code, stderr } = await runCli(['test', urlOf(server), '--duration=0.1']);
  assert.equal(code, 0, stderr);
  assert.deepEqual(await fetchPicture(url), first);
});
