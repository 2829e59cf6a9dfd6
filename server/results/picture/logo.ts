/** Makes a small PNG of the owner's logo, as a browser would show it, and says what was left out. */
import { unescape } from 'node:querystring';
import type { ResvgRenderOptions } from '@resvg/resvg-wasm';
import { imageMeta } from 'image-meta';
import jpeg from 'jpeg-js';
import { causeOf, orNothing } from '../../../runtime/errors.ts';
import { LOGO } from './limits.ts';
import { aspectOf, dataUrlOf, render, type Rendering, type Template } from './renderer.ts';
import type { Typeface } from './typeface.ts';

export interface DrawnLogo {
  /** A `data:` URL of the size of its place. Null if nothing of it can be drawn. */
  image: string | null;
  /** Each completes "the logo …". */
  faults: string[];
}

const LARGE = { width: LOGO.width << LOGO.halvings, height: LOGO.height << LOGO.halvings };
/** High enough that a second compression does not show. */
const JPEG_QUALITY = 95;
/** Enough to find it in the file. */
const MAX_QUOTED_LENGTH = 80;

// Patterns, since editors write entities in a DOCTYPE that parsers of XML refuse. The renderer checks the syntax.
const COMMENTS = /<!--.*?-->/gs;
const IMAGE_LINKS = /(<(?:\w+:)?(?:image|feImage)\b[^<>]*?\s(?:\w+:)?href\s*=\s*)(["'])(.*?)\2/gs;
const TEXTS = /<((?:\w+:)?text)\b[^<>]*(?<!\/)>(.*?)<\/\1>/gs;

/** An image that is left out. The rest of the logo is still drawn. */
class ImageFault extends Error {}

const withoutCharacterCodes = (xml: string): string =>
  xml.replace(/&#(x[\da-f]+|\d+);/gi, (_, code: string) => String.fromCodePoint(Number(`0${code}`)));

function bytesOf(url: string): Buffer {
  const [, head, data = ''] = /^\s*data:([^,]*),(.*)$/s.exec(url) ?? [];
  if (head === undefined)
    throw new ImageFault(`links to ${url.slice(0, MAX_QUOTED_LENGTH)}, which is not fetched; embed that image`);
  return Buffer.from(unescape(data), head.endsWith(';base64') ? 'base64' : 'utf8');
}

function withoutEntities(attribute: string): string {
  const signs: Record<string, string> = { lt: '<', gt: '>', quot: '"', apos: "'", amp: '&' };
  return withoutCharacterCodes(attribute).replace(/&(\w+);/g, (entity, name: string) => signs[name] ?? entity);
}

/** For each EXIF orientation, the matrix that sets an image upright. */
function matrixOf(orientation: number, width: number, height: number): string | undefined {
  return {
    2: `-1 0 0 1 ${width} 0`,
    3: `-1 0 0 -1 ${width} ${height}`,
    4: `1 0 0 -1 0 ${height}`,
    5: '0 1 1 0 0 0',
    6: `0 1 -1 0 ${height} 0`,
    7: `0 -1 -1 0 ${height} ${width}`,
    8: `0 -1 1 0 0 ${width}`,
  }[orientation];
}

/** Good for one logo. */
export class LogoDrawer {
  readonly #typeface: Typeface;
  readonly #frame: Template;
  readonly #faults = new Set<string>();
  #pixels = 0;

  constructor(typeface: Typeface, frame: Template) {
    this.#typeface = typeface;
    this.#frame = frame;
  }

  /** Throws if the renderer fails, as it does on an SVG that is not well-formed or needs too much memory. */
  draw(url: string): DrawnLogo {
    let image = this.#readable(url, 0);
    for (let halvings = LOGO.halvings; image !== null && halvings >= 0; halvings--) {
      const { png, isBlank } = this.#framed(image, LOGO.width << halvings, LOGO.height << halvings);
      image = isBlank ? null : dataUrlOf('png', png);
    }
    if (image === null && this.#faults.size === 0) this.#faults.add('is empty when drawn; save it as a PNG');
    return { image, faults: [...this.#faults] };
  }

  /** The image in a form that the renderer reads rightly. */
  #readable(url: string, depth: number): string | null {
    try {
      const bytes = bytesOf(url);
      const isSvg = /^\s*<.*?svg[\s>]/s.test(new TextDecoder().decode(bytes));
      return isSvg ? this.#fromSvg(bytes, depth) : this.#fromPixels(bytes);
    } catch (error) {
      if (!(error instanceof ImageFault)) throw error;
      this.#faults.add(error.message);
      return null;
    }
  }

  /** Drawn by itself, because the renderer leaves out the images and the text of an SVG within an SVG. */
  #fromSvg(bytes: Buffer, depth: number): string {
    if (depth >= LOGO.maxDepth) throw new ImageFault(`has more than ${LOGO.maxDepth} SVG files within each other`);
    const encoding = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(bytes.toString('latin1'))?.[1];
    const decoder = orNothing(() => new TextDecoder(encoding)) ?? new TextDecoder();
    const svg = decoder
      .decode(bytes)
      .replace(COMMENTS, '')
      .replace(IMAGE_LINKS, (whole, start: string, _quote, link: string) =>
        link.startsWith('#') ? whole : `${start}"${this.#readable(withoutEntities(link), depth + 1) ?? 'data:,'}"`,
      );
    this.#checkText(svg);
    const family = 'Inter';
    const font: ResvgRenderOptions['font'] = {
      fontBuffers: this.#typeface.files,
      defaultFontFamily: family,
      serifFamily: family,
    };
    const isWide = aspectOf(svg, { font }) > LARGE.width / LARGE.height;
    const mode = isWide ? 'width' : 'height';
    return dataUrlOf('png', render(svg, { font, fitTo: { mode, value: LARGE[mode] } }).png);
  }

  #checkText(svg: string): void {
    const text = Array.from(svg.matchAll(TEXTS), ([, , content = '']) => content.replace(/<[^<>]*>/g, '')).join(' ');
    const lacking = this.#typeface.lacks(withoutCharacterCodes(text)).join(' ').slice(0, MAX_QUOTED_LENGTH);
    if (lacking) this.#faults.add(`has text with signs that the font lacks (${lacking}); convert its text to paths`);
    // Illustrator's files have one that only Illustrator reads.
    if (/<foreignObject\b(?![^<>]*requiredExtensions)/.test(svg))
      this.#faults.add('has HTML in a foreignObject, which is left out; convert it to paths');
  }

  #fromPixels(bytes: Buffer): string {
    const { type, width = 0, height = 0, orientation = 1 } = orNothing(() => imageMeta(bytes)) ?? {};
    if (type !== 'png' && type !== 'jpg' && type !== 'gif')
      throw new ImageFault(`has an image that is ${type ? `of the type ${type}` : 'damaged'}; save it as a PNG`);
    if (this.#pixels + width * height > LOGO.maxPixels)
      throw new ImageFault(
        `has an image of ${width} × ${height} pixels, and may have ${LOGO.maxPixels / 1e6} million in all; scale it down`,
      );
    this.#pixels += width * height;
    let image = dataUrlOf(type === 'jpg' ? 'jpeg' : type, bytes);
    if (this.#framed(image, LARGE.width, LARGE.height).isBlank) {
      if (type !== 'jpg') throw new ImageFault('has an image that is damaged or empty; save it anew');
      image = dataUrlOf('jpeg', asRgb(bytes, width * height));
    }
    const matrix = matrixOf(orientation, width, height);
    if (matrix === undefined) return image;
    const [frameWidth, frameHeight] = orientation > 4 ? [height, width] : [width, height];
    const value = Math.min(1, LARGE.width / Math.max(width, height));
    const upright = this.#frame({ image, width, height, frameWidth, frameHeight, matrix });
    return dataUrlOf('png', render(upright, { fitTo: { mode: 'zoom', value } }).png);
  }

  #framed(image: string, width: number, height: number): Rendering {
    return render(this.#frame({ image, width, height, frameWidth: width, frameHeight: height, matrix: '1 0 0 1 0 0' }));
  }
}

/** The renderer reads no CMYK. */
function asRgb(bytes: Buffer, pixels: number): Uint8Array {
  if (pixels > LOGO.maxConvertedPixels)
    throw new ImageFault(
      `has a JPEG of over ${LOGO.maxConvertedPixels / 1e6} million pixels that is CMYK or damaged; save it as RGB`,
    );
  try {
    return jpeg.encode(jpeg.decode(bytes), JPEG_QUALITY).data;
  } catch (error) {
    throw new ImageFault(`has a JPEG that cannot be read (${causeOf(error)}); save it as a PNG`);
  }
}
