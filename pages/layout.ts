/** A page in the owner's look: one answer that holds its script and style, so that a rollout cannot mix two releases in it. */
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import Mustache from 'mustache';
import { CAUSES, type Problem } from '../client/page/causes.ts';
import type { Language, Words } from '../client/page/languages/en.ts';
import { Wording } from '../client/page/wording.ts';
import { orNothing } from '../runtime/errors.ts';
import { markup } from '../runtime/markup.ts';
import { carriedFrom, withQuery } from '../wire/labels.ts';
import type { Branding } from './branding.ts';
import { accentsOf, buildColorRules, THEMES } from './colors.ts';
import { Languages } from './languages.ts';
import type { Visit } from './visit.ts';

export const PAGE_NAMES = ['test', 'directory'] as const;
export type PageName = (typeof PAGE_NAMES)[number];
export type Bundle = Record<'layout' | 'notice' | 'icon' | 'content' | 'style' | 'script', string>;

export interface Page {
  /** Most parts are shared among pages, so that a stalled reader holds little. */
  body: Buffer[];
  headers: Record<string, string>;
}

export interface Parts {
  /** Unset means the heading. */
  title?: string;
  /** For a link's preview. */
  properties?: Record<string, string>;
  /** What the script is told. Without it, the page has no script. */
  setup?: object;
  content: Buffer;
}

/** Where the page's script may connect, and who may frame it. */
export type Policy = Record<'connect-src' | 'frame-ancestors', string>;

/** In the layout, each `{{{name}}}` stands for a part that is put in as it is. */
const SLOT = /\{\{\{(\w+)\}\}\}/;
const RIGHT_TO_LEFT = ['Arab', 'Hebr', 'Thaa', 'Syrc', 'Nkoo', 'Adlm'];
const NOTHING = Buffer.alloc(0);

const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** Nothing in it can end the element. */
const embed = (name: string, value: object): string =>
  `<script type="application/json" data-name="${name}">${JSON.stringify(value).replaceAll('<', '\\u003c')}</script>`;

function buildIcon({ icon }: Bundle, color: string | null): string {
  const { brand, 'on-brand': onBrand } = color ? accentsOf(color, 'light') : THEMES.light;
  const colored = icon.replace(/(<rect [^>]*fill=")[^"]*/, `$1${brand}`).replace(/(stroke=")[^"]*/, `$1${onBrand}`);
  return `data:image/svg+xml;base64,${Buffer.from(colored).toString('base64')}`;
}

/** In that language, as its speakers look for it. */
const nameOf = ({ tag }: Language): string =>
  orNothing(() => new Intl.DisplayNames([tag, 'en'], { type: 'language' }).of(tag)) ?? tag;

export class Layout {
  readonly languages: Languages;
  readonly #bundle: Bundle;
  readonly #branding: Branding;
  readonly #shared: Record<'style' | 'logo' | 'script', Buffer>;
  readonly #headers: Page['headers'];
  /** For each language, the layout's own parts and the names of its slots. */
  readonly #frames = new Map<Language, { parts: (Buffer | string)[]; words: Buffer }>();

  constructor(bundle: Bundle, branding: Branding, policy: Policy) {
    const style = buildColorRules(branding.color) + bundle.style;
    [this.#bundle, this.#branding, this.languages] = [bundle, branding, new Languages(branding.languages)];
    this.#shared = {
      style: Buffer.from(style),
      logo: Buffer.from(branding.logo ?? buildIcon(bundle, branding.color)),
      script: Buffer.from(`<script type="module">${bundle.script}</script>`),
    };
    const directives = {
      'default-src': "'none'",
      'script-src': hashOf(bundle.script),
      'style-src': hashOf(style),
      'img-src': 'data:',
      'base-uri': "'none'",
      'form-action': "'self'",
      ...policy,
    };
    this.#headers = {
      'content-type': 'text/html; charset=utf-8',
      'cache-control': 'no-store, no-transform',
      'content-security-policy': Object.entries(directives)
        .map((directive) => directive.join(' '))
        .join('; '),
      // The page's address may hold an access token or a subscriber, or be a result's link.
      'referrer-policy': 'no-referrer',
    };
  }

  /** A checkout bundles the page when it is first asked for. A build has done so. */
  static async load(name: PageName, branding: Branding, policy: Policy): Promise<Layout> {
    const bundle = import.meta.url.endsWith('.ts')
      ? await (await import('./bundle.ts')).bundlePage(name)
      : (JSON.parse(await readFile(new URL(`${name}.json`, import.meta.url), 'utf8')) as Bundle);
    return new Layout(bundle, branding, policy);
  }

  /** The page's own template, filled in. */
  content(language: Language, view: object = {}): Buffer {
    return this.#render(this.#bundle.content, language, view);
  }

  page(language: Language, { title, properties = {}, setup, content }: Parts): Page {
    const { parts, words } = this.#frameIn(language);
    const tags = Object.entries(properties).map(([name, text]) => markup`<meta property="${name}" content="${text}">`);
    const head = markup`<title>${title ?? this.#branding.title ?? language.words.title}</title>${tags}`.source;
    const slots: Record<string, Buffer> = {
      ...this.#shared,
      head: Buffer.from(head + (setup ? embed('setup', setup) : '')),
      content,
      ...(setup ? { words } : { words: NOTHING, script: NOTHING }),
    };
    const body = parts.map((part) => (typeof part === 'string' ? slots[part]! : part));
    return { body: body.filter(({ length }) => length > 0), headers: this.#headers };
  }

  /** A page that says only what went wrong. Its link leads to `path`, or without one to the same URL again. */
  notice(visit: Visit, problem: Problem, path?: string): Page {
    const [language, href] = [this.languages.choose(visit), path ? withQuery(path, carriedFrom(visit.query)) : ''];
    const [[what, remedy], [, wayOut]] = [new Wording(language).problem(problem), CAUSES[problem.cause]];
    const view = { what, remedy, href, wayOut: wayOut && language.words[wayOut] };
    return this.page(language, { content: this.#render(this.#bundle.notice, language, view) });
  }

  #frameIn(language: Language): { parts: (Buffer | string)[]; words: Buffer } {
    const known = this.#frames.get(language);
    if (known) return known;
    const view = {
      tag: language.tag,
      dir: RIGHT_TO_LEFT.includes(new Intl.Locale(language.tag).maximize().script ?? '') ? 'rtl' : 'ltr',
      heading: this.#branding.title ?? language.words.title,
      languages: this.languages.all.map((each) => ({ tag: each.tag, name: nameOf(each), isChosen: each === language })),
    };
    const parts = this.#bundle.layout
      .split(SLOT)
      .map((piece, index) => (index % 2 === 1 ? piece : this.#render(piece, language, view)));
    const frame = { parts, words: Buffer.from(embed('language', language)) };
    this.#frames.set(language, frame);
    return frame;
  }

  /** Every value is text. `{{#say}}key{{/say}}` gives a word of the language. */
  #render(template: string, { words }: Language, view: object): Buffer {
    const { privacyUrl, supportUrl, showsCommands } = this.#branding;
    const escape = (text: string): string => markup`${text}`.source;
    const say = () => (key: keyof Words) => escape(words[key]);
    return Buffer.from(
      Mustache.render(template, { privacyUrl, supportUrl, showsCommands, say, ...view }, {}, { escape }),
    );
  }
}
