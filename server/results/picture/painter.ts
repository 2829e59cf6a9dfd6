/** Draws a result's picture, and finds what of the owner's branding a picture cannot show. */
import { readFile } from 'node:fs/promises';
import { runInNewContext } from 'node:vm';
import type { Language } from '../../../client/page/languages/en.ts';
import { causeOf, errorCode } from '../../../runtime/errors.ts';
import type { SharedResult } from '../../../wire/results.ts';
import type { Branding } from '../../../pages/branding.ts';
import { accentsOf, THEMES, type Theme } from '../../../pages/colors.ts';
import { buildCaptions, drawableName } from './captions.ts';
import { buildLines, fitTitle } from './layout.ts';
import { LOGO, PAINTER } from './limits.ts';
import { LogoDrawer, type DrawnLogo } from './logo.ts';
import { dataUrlOf, loadRenderer, readTemplate, render, type Template } from './renderer.ts';
import { Typeface } from './typeface.ts';

export interface Preparation {
  /** For `draw`. */
  logo: string | null;
  /** Each is a sentence that names its setting. */
  faults: string[];
}

interface Materials {
  typeface: Typeface;
  picture: Template;
  frame: Template;
  /** The product's, as a `data:` URL. */
  icon: string;
}

function faultOf(error: unknown): string {
  if (errorCode(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return `takes over ${LOGO.drawnWithinMs / 1000} s to draw`;
  if (error instanceof Error && error.name === 'RuntimeError')
    return `stops the renderer, which may use ${PAINTER.maxWasmMib} MiB`;
  return `cannot be read (${causeOf(error)})`;
}

export class Painter {
  readonly #branding: Branding;
  readonly #materials: Materials;

  private constructor(branding: Branding, materials: Materials) {
    this.#branding = branding;
    this.#materials = materials;
  }

  static async load(branding: Branding): Promise<Painter> {
    await loadRenderer();
    const icon = await readFile(new URL('../../../client/page/icon.svg', import.meta.url), 'utf8');
    return new Painter(branding, {
      typeface: await Typeface.load(),
      picture: await readTemplate('picture.svg'),
      frame: await readTemplate('frame.svg'),
      // Once, and at its size: an SVG within an SVG takes longer than all the rest of a picture.
      icon: dataUrlOf('png', render(icon, { fitTo: { mode: 'height', value: LOGO.height } }).png),
    });
  }

  /** A logo may leave the renderer broken or large, so this painter must draw nothing afterwards. */
  prepare(serverName: string): Preparation {
    const { title, logo } = this.#branding;
    const { typeface } = this.#materials;
    const { image, faults } = logo === null ? { image: null, faults: [] } : this.#drawLogo(logo);
    const isCut = fitTitle(drawableName(title ?? '', typeface), image !== null, typeface).isCut;
    return {
      logo: image,
      faults: [
        ...this.#faultsOfName('page_title', title ?? ''),
        ...(isCut ? ['page_title is too long, and its end is cut off'] : []),
        ...this.#faultsOfName("the server's name (results_server_name)", serverName),
        ...faults.map((fault) => `page_logo_file ${fault}`),
      ],
    };
  }

  /** A PNG. It has the product's icon only if the owner has set neither a title nor a logo. */
  draw(shared: SharedResult, language: Language, theme: Theme, ownersLogo: string | null): Uint8Array {
    const { title, color } = this.#branding;
    const { typeface, picture, icon } = this.#materials;
    const logo = title === null && this.#branding.logo === null ? icon : ownersLogo;
    const colors = { ...THEMES[theme], ...(color && accentsOf(color, theme)) };
    const captions = buildCaptions(shared, title, language, typeface);
    const lines = Object.entries(buildLines(captions, logo !== null, typeface));
    const paths = Object.fromEntries(lines.map(([name, { path }]) => [name, path]));
    return render(picture({ ...colors, ...paths, tone: colors[captions.tone], logo: logo ?? '' }), {
      background: colors.card,
    }).png;
  }

  #drawLogo(url: string): DrawnLogo {
    const draw = (): DrawnLogo => new LogoDrawer(this.#materials.typeface, this.#materials.frame).draw(url);
    try {
      // Its own deadline, since a process that is drawing would not notice that the server has been killed.
      return runInNewContext('draw()', { draw }, { timeout: LOGO.drawnWithinMs }) as DrawnLogo;
    } catch (error) {
      return { image: null, faults: [`${faultOf(error)}; save it as a PNG`] };
    }
  }

  #faultsOfName(setting: string, name: string): string[] {
    const { typeface } = this.#materials;
    const lacking = typeface.lacks(name);
    if (lacking.length === 0) return [];
    const outcome = drawableName(name, typeface) ? 'is drawn without them' : 'is left out';
    return [`${setting} has signs that the font lacks (${lacking.join(' ')}), and ${outcome}`];
  }
}
