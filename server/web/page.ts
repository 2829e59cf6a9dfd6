/** The test page and a result's page. */
import { doubtsRate } from '../../client/measure/warnings.ts';
import type { Language } from '../../client/page/languages/en.ts';
import { endingOf, noteOf, Wording } from '../../client/page/wording.ts';
import { PRODUCT_NAME, type Branding } from '../../pages/branding.ts';
import { Layout, type Page } from '../../pages/layout.ts';
import type { Visit } from '../../pages/visit.ts';
import { orNothing } from '../../runtime/errors.ts';
import { SERVERS_PATH } from '../../wire/directory.ts';
import { isTemplate } from '../../wire/registration/template.ts';
import type { PageSetup, ShownResult } from '../../wire/results.ts';
import { publicUrl } from '../settings/public-url.ts';
import type { Settings } from '../settings/table.ts';

/**
 * A link hands the visitor's labels on, so it goes only to a directory that the owner has named for that, or that visitors
 * must come from for their tokens. A registration's URL that holds a login or codes is never shown.
 */
function directoryOf(settings: Settings): string | null {
  const { page_directory_url: named, speed_test_registration_url: url } = settings;
  if (named !== null || url === null || isTemplate(url) || settings.access_public_keys.length === 0) return named;
  return orNothing(() => publicUrl(url).replace(`${SERVERS_PATH}/`, '/')) ?? null;
}

export class Pages {
  readonly layout: Layout;
  readonly #title: string | null;
  readonly #setup: PageSetup;
  readonly #contents = new Map<Language, Buffer>();

  private constructor(layout: Layout, settings: Settings) {
    [this.layout, this.#title] = [layout, settings.page_title];
    this.#setup = {
      storesResults: settings.results_database !== 'off',
      isEmbeddable: settings.page_frame_ancestors.length > 0,
      needsToken: settings.access_public_keys.length > 0,
      directoryUrl: directoryOf(settings),
    };
  }

  static async load(settings: Settings, branding: Branding): Promise<Pages> {
    const policy = { 'connect-src': "'self'", 'frame-ancestors': settings.page_frame_ancestors.join(' ') || "'none'" };
    return new Pages(await Layout.load('test', branding, policy), settings);
  }

  test(visit: Visit): Page {
    const language = this.layout.languages.choose(visit);
    const title = this.#title ?? `${language.words.title} · ${PRODUCT_NAME}`;
    return this.layout.page(language, { title, setup: this.#setup, content: this.#contentIn(language) });
  }

  /** `url` is the page's own, which a link preview needs in full. */
  ofResult(visit: Visit, result: ShownResult, url: string): Page {
    const language = this.layout.languages.choose(visit);
    const wording = new Wording(language);
    const rates = wording.rates(result.downloadBitsPerSecond, result.uploadBitsPerSecond);
    const title = `${rates} · ${this.#title ?? wording.say('title')}`;
    const description = [
      result.idleLatencyMs !== null && `${wording.say('idle')}: ${wording.ms(result.idleLatencyMs)} ms.`,
      result.failure && wording.say(endingOf(result.failure)),
      result.warnings.some(doubtsRate) && wording.say('hasWarnings'),
      wording.say(noteOf(result)),
    ];
    const properties = {
      'og:type': 'website',
      'og:title': title,
      'og:description': description.filter(Boolean).join(' '),
      'og:url': url,
      'og:image': `${url}.png`,
      'twitter:card': 'summary_large_image',
    };
    const setup = { ...this.#setup, shared: result };
    return this.layout.page(language, { title, properties, setup, content: this.#contentIn(language) });
  }

  #contentIn(language: Language): Buffer {
    const content = this.#contents.get(language) ?? this.layout.content(language);
    this.#contents.set(language, content);
    return content;
  }
}
