/** The directory's page: the list, and the servers among which its script finds the nearest. */
import { Wording } from '../../client/page/wording.ts';
import type { Branding } from '../../pages/branding.ts';
import { acceptedTags, localeOf } from '../../pages/languages.ts';
import { Layout, type Page } from '../../pages/layout.ts';
import type { Visit } from '../../pages/visit.ts';
import { sample } from '../../runtime/sample.ts';
import type { DirectorySetup } from '../../wire/directory-page.ts';
import { MAX_CANDIDATES, MAX_NAME_LENGTH, pageUrlOf, SERVERS_PATH, type Entry } from '../../wire/directory.ts';
import { carriedFrom, withQuery } from '../../wire/labels.ts';
import { commandsFor } from './commands.ts';
import { matching, placeOf } from './search.ts';

const PAGE_SIZE = 100;
const MAX_SEARCH_LENGTH = MAX_NAME_LENGTH;

/** Through the directory, so that a token is fresh at the click. */
const openingPath = ({ id }: Entry): string => `.${SERVERS_PATH}/${id}/open`;

const hasPage = (entry: Entry): boolean => pageUrlOf(entry) !== undefined;

/** Where there are too many to try, those in the country of the browser's language come first. */
function chooseCandidates(entries: Entry[], { headers }: Visit): Entry[] {
  const country = localeOf(acceptedTags(headers['accept-language'])[0] ?? '')?.maximize().region;
  const isHome = ({ location }: Entry): boolean => country !== undefined && location?.country === country;
  const home = sample(entries.filter(isHome), MAX_CANDIDATES);
  return [
    ...home,
    ...sample(
      entries.filter((entry) => !isHome(entry)),
      MAX_CANDIDATES - home.length,
    ),
  ];
}

export class DirectoryPages {
  readonly layout: Layout;
  readonly #showsCommands: boolean;

  private constructor(layout: Layout, { showsCommands }: Branding) {
    [this.layout, this.#showsCommands] = [layout, showsCommands];
  }

  static async load(branding: Branding): Promise<DirectoryPages> {
    const policy = { 'connect-src': 'http: https:', 'frame-ancestors': "'none'" };
    return new DirectoryPages(await Layout.load('directory', branding, policy), branding);
  }

  /** The query may hold `q`, words that must all match, and `page`, from 1. */
  list(entries: Entry[], visit: Visit): Page {
    const { query } = visit;
    const language = this.layout.languages.choose(visit);
    const [wording, carried] = [new Wording(language), carriedFrom(query)];
    const search = (query.get('q') ?? '').slice(0, MAX_SEARCH_LENGTH).trim();
    // Without its commands, a server that has no page would be a name and nothing more.
    const offered = this.#showsCommands ? entries : entries.filter(hasPage);
    const found = matching(offered, search, language.tag);
    const withPage = found.filter(hasPage);
    const candidates = chooseCandidates(withPage, visit);

    const pages = Math.ceil(found.length / PAGE_SIZE);
    const page = Math.max(1, Math.min(Number.parseInt(query.get('page') ?? '', 10) || 1, pages));
    const hrefOf = (to: number): string | false =>
      to >= 1 &&
      to <= pages &&
      withQuery(
        '',
        new URLSearchParams({ ...Object.fromEntries(carried), ...(search && { q: search }), page: String(to) }),
      );
    const [what, remedy] = wording.problem({ cause: 'noServers' });
    const content = this.layout.content(language, {
      empty: offered.length === 0 && { what, remedy },
      sampled:
        withPage.length > candidates.length &&
        wording.say('directory.sampled', { tried: candidates.length, count: withPage.length }),
      carried: [...carried].map(([name, value]) => ({ name, value })),
      search,
      maxSearchLength: MAX_SEARCH_LENGTH,
      noMatch: found.length === 0 ? wording.say('directory.noMatch', { search }) : '',
      allHref: `?${carried.toString()}`,
      listHref: `.${SERVERS_PATH}`,
      servers: found.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE).map((entry) => {
        const commands = this.#showsCommands ? commandsFor(entry) : [];
        const href = hasPage(entry) && withQuery(openingPath(entry), carried);
        return {
          id: entry.id,
          name: entry.name,
          place: placeOf(entry, language.tag),
          href,
          commands,
          hasCommands: commands.length > 0,
        };
      }),
      pager: pages > 1 && {
        text: wording.say('directory.page', { page, pages }),
        previous: hrefOf(page - 1),
        next: hrefOf(page + 1),
      },
    });
    const setup: DirectorySetup = {
      candidates: candidates.map((entry) => ({
        id: entry.id,
        name: entry.name,
        url: pageUrlOf(entry)!,
        href: openingPath(entry),
      })),
      isBrowsing: search !== '' || query.has('page'),
    };
    return this.layout.page(language, { setup, content });
  }
}
