/** Draws a result's picture. */
import { readFile } from 'node:fs/promises';
import { initWasm, Resvg, type ResvgRenderOptions } from '@resvg/resvg-wasm';
import { noteOf, Wording, type Language } from '../../../client/page/wording.ts';
import { findingsOf } from '../../../client/page/result.ts';
import type { SharedResult } from '../../../wire/results.ts';
import { markup } from '../../../runtime/markup.ts';
import { accentsOf, THEMES, type Theme } from '../../web/colors.ts';
import type { Branding } from '../../web/branding.ts';

const FONTS = ['latin', 'latin-ext', 'cyrillic', 'greek'] as const;
/** What each of those can draw, but for rare signs. */
const SCRIPTS: Record<(typeof FONTS)[number], RegExp> = {
  latin: /[ -~\xa0-\xff–—‘’“”…€™↑↓]/,
  'latin-ext': /[\u0100-\u024f]/,
  cyrillic: /[\u0400-\u045f]/,
  greek: /[\u0384-\u03ce]/,
};

const canDraw = (text: string): boolean => [...text].every((sign) => FONTS.some((font) => SCRIPTS[font].test(sign)));
const cut = (text: string, length: number): string => (text.length > length ? `${text.slice(0, length - 1)}…` : text);
const readPackaged = (name: string): Promise<Buffer> => readFile(new URL(import.meta.resolve(name)));

const readTemplate = (name: string): Promise<string> => readFile(new URL(name, import.meta.url), 'utf8');

const filledIn = (template: string, values: Record<string, string>): string =>
  template.replace(/\{(\w+)\}/g, (_, name: string) => markup`${values[name] ?? ''}`.source);

function renderPng(svg: string, options: ResvgRenderOptions = {}): Uint8Array {
  const drawing = new Resvg(svg, options);
  const image = drawing.render();
  try {
    return image.asPng();
  } finally {
    image.free();
    drawing.free();
  }
}

interface Materials {
  template: string;
  fonts: { script: RegExp; files: Buffer[] }[];
  logo: string;
}

export class Painter {
  readonly #branding: Branding;
  readonly #materials: Materials;

  private constructor(branding: Branding, materials: Materials) {
    this.#branding = branding;
    this.#materials = materials;
  }

  static async load(branding: Branding): Promise<Painter> {
    await initWasm(await readPackaged('@resvg/resvg-wasm/index_bg.wasm'));
    const filesOf = (font: string): Promise<Buffer[]> =>
      Promise.all(
        [600, 400].map((weight) => readPackaged(`@fontsource/inter/files/inter-${font}-${weight}-normal.woff2`)),
      );
    const icon = await readFile(new URL('../../../client/page/icon.svg', import.meta.url), 'base64');
    // Once, and at its size: an SVG within an SVG takes longer than all the rest of a picture.
    const logo = renderPng(
      filledIn(await readTemplate('logo.svg'), { logo: branding.logo ?? `data:image/svg+xml;base64,${icon}` }),
    );
    return new Painter(branding, {
      template: await readTemplate('picture.svg'),
      fonts: await Promise.all(FONTS.map(async (font) => ({ script: SCRIPTS[font], files: await filesOf(font) }))),
      logo: `data:image/png;base64,${Buffer.from(logo).toString('base64')}`,
    });
  }

  /** A PNG. What the font lacks, as it does Chinese, is left out or given in English. */
  draw(shared: SharedResult, language: Language, theme: Theme): Uint8Array {
    const wanted = new Wording(language);
    const values = this.#valuesOf(shared, canDraw(wanted.say('title')) ? wanted : new Wording('en'), theme);
    const { template, fonts } = this.#materials;
    const svg = filledIn(template, values);
    // Each is unpacked anew for each picture, so only those that it needs.
    const fontBuffers = fonts.filter(({ script }) => script.test(svg)).flatMap(({ files }) => files);
    return renderPng(svg, { background: THEMES[theme].card, font: { fontBuffers, defaultFontFamily: 'Inter' } });
  }

  #valuesOf(shared: SharedResult, wording: Wording, theme: Theme): Record<string, string> {
    const { title, color } = this.#branding;
    const colors = { ...THEMES[theme], ...(color && accentsOf(color, theme)) };
    const [[download, downloadUnit], [upload, uploadUnit]] = [
      wording.rate(shared.downloadBitsPerSecond),
      wording.rate(shared.uploadBitsPerSecond),
    ];
    const verdict =
      shared.warnings.length > 0
        ? { tone: 'fair' as const, title: wording.say('hasWarnings') }
        : wording.verdict(findingsOf(shared));
    return {
      ...colors,
      logo: this.#materials.logo,
      title: title !== null && canDraw(title) ? cut(title, 36) : wording.say('title'),
      origin: [
        ...(canDraw(shared.server) ? [cut(shared.server, 36)] : []),
        `${shared.storedAt.slice(0, 16).replace('T', ' ')} UTC`,
      ].join(' · '),
      downloadLabel: wording.say('download'),
      uploadLabel: wording.say('upload'),
      download,
      downloadUnit,
      upload,
      uploadUnit,
      idleLabel: wording.say('idle'),
      jitterLabel: wording.say('jitter'),
      downloadLatencyLabel: wording.say('whileDownloading'),
      uploadLatencyLabel: wording.say('whileUploading'),
      idle: wording.number(shared.idleLatencyMs),
      jitter: wording.number(shared.jitterMs),
      downloadLatency: wording.number(shared.downloadLatencyMs),
      uploadLatency: wording.number(shared.uploadLatencyMs),
      tone: colors[verdict?.tone ?? 'fair'],
      verdict: verdict?.title ?? '',
      note: wording.say(noteOf(shared)),
    };
  }
}
