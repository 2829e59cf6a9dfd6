/** Which language a visitor gets. */
import { BUILT_IN } from '../client/page/languages/built-in.ts';
import { ENGLISH, type Language, type Words } from '../client/page/languages/en.ts';
import { orNothing } from '../runtime/errors.ts';
import type { Visit } from './visit.ts';

/** Of a visitor's tags. Each costs a look-up, and a header has room for thousands. */
const MAX_WANTED = 16;

/** Also as people type it, and as mail leaves it at the end of a link: `pt_BR`, `de).` */
export const localeOf = (tag: string): Intl.Locale | undefined =>
  orNothing(() => new Intl.Locale(/^[a-z]{2,3}(?:-[a-z\d]{2,8}){0,3}\b/i.exec(tag.trim().replaceAll('_', '-'))![0]));

/** The tags of an Accept-Language header, the most wanted first. */
export function acceptedTags(header = ''): string[] {
  const weighted = header.split(',', MAX_WANTED).map((part) => {
    const [tag = '', weight = '1'] = part.split(/;\s*q=/i);
    return { tag, weight: Number(weight) };
  });
  return weighted
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => b.weight - a.weight)
    .map(({ tag }) => tag);
}

export class Languages {
  readonly all: Language[];
  readonly #known: { language: Language; full: Intl.Locale; isRegional: boolean }[];

  /** One of the owner's takes the place of a built-in one with its tag. */
  constructor(owners: Record<string, Words> = {}) {
    this.all = Object.entries({ ...BUILT_IN, ...owners }).map(([tag, words]) => ({ tag, words }));
    this.#known = this.all.map((language) => {
      const locale = new Intl.Locale(language.tag);
      return { language, full: locale.maximize(), isRegional: locale.region !== undefined };
    });
  }

  /** It must have the same script, which a region can imply: `zh-TW` is `zh-Hant`. One for the tag's region is best. */
  find(tag: string): Language | undefined {
    const wanted = localeOf(tag)?.maximize();
    const alike = this.#known.filter(({ full }) => full.language === wanted?.language && full.script === wanted.script);
    const ofRegion = alike.find(({ full, isRegional }) => isRegional && full.region === wanted?.region);
    return (ofRegion ?? alike.find(({ isRegional }) => !isRegional) ?? alike[0])?.language;
  }

  /** By the URL's `lang`, or else the browser's languages, or else English. */
  choose({ query, headers }: Visit): Language {
    for (const tag of [query.get('lang') ?? '', ...acceptedTags(headers['accept-language']), ENGLISH.tag]) {
      const language = this.find(tag);
      if (language) return language;
    }
    return ENGLISH;
  }
}
