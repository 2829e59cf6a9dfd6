/** Text as outlines. The widths that a line is fitted by are thus the very widths that are drawn. */
import { readFile } from 'node:fs/promises';
import * as harfBuzz from 'harfbuzzjs';
import { MAX_MARKS } from './limits.ts';

export type Weight = 'regular' | 'bold';

export interface Style {
  weight: Weight;
  /** In pixels, as are all widths. */
  size: number;
  /** A line shrinks to this size before it is cut. */
  leastSize: number;
}

export interface Line {
  /** An SVG path, whose baseline is at 0. */
  path: string;
  width: number;
  isCut: boolean;
}

const FILES: Record<Weight, string> = {
  regular: '400Regular/Inter_400Regular.ttf',
  bold: '600SemiBold/Inter_600SemiBold.ttf',
};
/** Inter would make an arrow of `->` and a times sign of the `x` in `1x2`, which a reference must keep. */
const FEATURES = [new harfBuzz.Feature('calt', 0)];
const SEGMENTER = new Intl.Segmenter('en');
const EXCESS_MARKS = new RegExp(`(?<=\\p{M}{${MAX_MARKS}})\\p{M}`, 'gu');

const signsOf = (text: string): string[] => Array.from(SEGMENTER.segment(text), ({ segment }) => segment);
const withPlainSpaces = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, ' ').trim();

export class Typeface {
  readonly files: Uint8Array[];
  readonly #fonts: Record<Weight, harfBuzz.Font>;
  readonly #unitsPerEm: number;
  readonly #buffer = new harfBuzz.Buffer();

  private constructor(regular: Uint8Array, bold: Uint8Array) {
    const faceOf = (file: Uint8Array): harfBuzz.Face => new harfBuzz.Face(new harfBuzz.Blob(file));
    const face = faceOf(regular);
    this.files = [regular, bold];
    this.#fonts = { regular: new harfBuzz.Font(face), bold: new harfBuzz.Font(faceOf(bold)) };
    this.#unitsPerEm = face.upem;
  }

  static async load(): Promise<Typeface> {
    const read = (weight: Weight): Promise<Buffer> =>
      readFile(new URL(import.meta.resolve(`@expo-google-fonts/inter/${FILES[weight]}`)));
    return new Typeface(await read('regular'), await read('bold'));
  }

  /** The signs that the font has no glyph for, each once. */
  lacks(text: string): string[] {
    return [...new Set(signsOf(withPlainSpaces(text)).filter((sign) => this.#formOf(sign) === undefined))];
  }

  /** One line of signs that the font has, with `standIn` for each of the others. */
  drawable(text: string, standIn = ''): string {
    const signs = signsOf(withPlainSpaces(text)).map((sign) => this.#formOf(sign) ?? standIn);
    return withPlainSpaces(signs.join('').replace(EXCESS_MARKS, ''));
  }

  /** Never wider than `room`, if `ending` leaves any. `ending` is never cut. */
  fit(text: string, { weight, size, leastSize }: Style, room: number, { ending = '', left = 0 } = {}): Line {
    const emsOf = (start: string): number =>
      this.#shape(start + ending, weight).reduce((sum, { xAdvance }) => sum + xAdvance, 0) / this.#unitsPerEm;
    const fittingSize = Math.min(size, room / emsOf(text));
    if (fittingSize >= leastSize) return { ...this.#set(text + ending, weight, fittingSize, left), isCut: false };
    const signs = signsOf(text);
    const cutAfter = (count: number): string => `${signs.slice(0, count).join('').trimEnd()}…`;
    let [fitting, tooMany] = [0, signs.length];
    while (tooMany - fitting > 1) {
      const count = (fitting + tooMany) >> 1;
      if (emsOf(cutAfter(count)) * leastSize <= room) fitting = count;
      else tooMany = count;
    }
    return { ...this.#set(cutAfter(fitting) + ending, weight, leastSize, left), isCut: true };
  }

  /** The font may have a sign only as a letter and its accents, or only in a plain form, as it has the wide `Ａ`. */
  #formOf(sign: string): string | undefined {
    const visible = sign.replace(/\p{Default_Ignorable_Code_Point}/gu, '');
    const has = (part: string): boolean => Boolean(this.#fonts.regular.nominalGlyph(part.codePointAt(0) ?? 0));
    const forms = [visible.normalize('NFC'), visible.normalize('NFKD')];
    return forms.find((form) => [...form].every(has));
  }

  #shape(text: string, weight: Weight): (harfBuzz.GlyphPosition & { glyph: number })[] {
    const buffer = this.#buffer;
    buffer.reset();
    buffer.addText(text);
    buffer.setDirection(harfBuzz.Direction.LTR);
    buffer.guessSegmentProperties();
    harfBuzz.shape(this.#fonts[weight], buffer, FEATURES);
    const glyphs = buffer.getGlyphInfos();
    return buffer.getGlyphPositions().map((position, at) => ({ ...position, glyph: glyphs[at]?.codepoint ?? 0 }));
  }

  #set(text: string, weight: Weight, size: number, left: number): Omit<Line, 'isCut'> {
    const scale = size / this.#unitsPerEm;
    let [path, pen] = ['', 0];
    for (const { glyph, xAdvance, xOffset, yOffset } of this.#shape(text, weight)) {
      const place = (value: number, at: number): number =>
        Math.round(100 * (at % 2 === 0 ? left + (pen + xOffset + value) * scale : -(yOffset + value) * scale)) / 100;
      for (const { type, values } of this.#fonts[weight].glyphToJson(glyph)) path += type + values.map(place).join(' ');
      pen += xAdvance;
    }
    return { path, width: pen * scale };
  }
}
