/** The test page and a result's page: each one answer that holds its script and style, so that a rollout cannot mix two releases in it. */
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { doubtsRate } from '../../client/measure/warnings.ts';
import { endingOf, noteOf, type Wording } from '../../client/page/wording.ts';
import type { PageSetup, SharedResult } from '../../wire/results.ts';
import { markup } from '../../runtime/markup.ts';
import type { Settings } from '../settings/table.ts';
import { buildColorRules } from './colors.ts';
import type { Branding } from './branding.ts';

type Headers = Record<string, string>;

export interface Page {
  /** A short start of its own, and the rest, which all pages share so that a stalled reader holds little. */
  body: [Buffer, Buffer];
  headers: Headers;
}

const BUILT_PAGE = new URL('../../client/page/index.html', import.meta.url);

function hashOf(html: string, tag: 'script' | 'style'): string {
  const content = new RegExp(`<${tag}[^>]*>([^]*?)</${tag}>`).exec(html)?.[1] ?? '';
  return `'sha256-${createHash('sha256').update(content).digest('base64')}'`;
}

function buildHeaders(html: string, frameAncestors: string[]): Headers {
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(html, 'script')}`,
    `style-src ${hashOf(html, 'style')}`,
    'img-src data:',
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    `frame-ancestors ${frameAncestors.join(' ') || "'none'"}`,
  ];
  return {
    'content-type': 'text/html; charset=utf-8',
    'cache-control': 'no-store, no-transform',
    'content-security-policy': policy.join('; '),
    // The page's address may hold an access token, or be a result's link.
    'referrer-policy': 'no-referrer',
  };
}

export class Pages {
  readonly test: Page;
  readonly #start: string;
  readonly #rest: Buffer;
  readonly #headers: Headers;
  readonly #setup: PageSetup;

  private constructor(html: string, settings: Settings, { title, color, logo }: Branding) {
    const colored = html.replace('<style>', () => `<style>${buildColorRules(color)}`);
    const whole = logo ? colored.replaceAll(/(?<= (?:src|href)=")data:image[^"]*/g, () => logo) : colored;
    const [start = '', ...rest] = whole.split('<title></title>');
    [this.#start, this.#rest] = [start, Buffer.from(rest.join(''))];
    this.#headers = buildHeaders(whole, settings.page_frame_ancestors);
    this.#setup = {
      title,
      privacyUrl: settings.page_privacy_url,
      storesResults: settings.results_database !== 'off',
      isEmbeddable: settings.page_frame_ancestors.length > 0,
    };
    this.test = this.#build(title ?? 'Speed test · Speedfleet', undefined, {});
  }

  /** A checkout bundles the page when it is first asked for. A build has done so. */
  static async load(settings: Settings, branding: Branding): Promise<Pages> {
    const isCheckout = import.meta.url.endsWith('.ts');
    const html = await (isCheckout ? (await import('./bundle.ts')).bundlePage() : readFile(BUILT_PAGE, 'utf8'));
    return new Pages(html, settings, branding);
  }

  /** `url` is the page's own, which a link preview needs in full. */
  ofResult(result: SharedResult, wording: Wording, url: string): Page {
    const rates = wording.rates(result.downloadBitsPerSecond, result.uploadBitsPerSecond);
    const title = `${rates} · ${this.#setup.title ?? wording.say('title')}`;
    const doubt = [
      ...(result.failure ? [wording.say(endingOf(result.failure))] : []),
      ...(result.warnings.some(doubtsRate) ? [wording.say('hasWarnings')] : []),
    ];
    return this.#build(title, result, {
      'og:type': 'website',
      'og:title': title,
      'og:description': [
        ...(result.idleLatencyMs === null
          ? []
          : [`${wording.say('idle')}: ${wording.number(result.idleLatencyMs)} ms.`]),
        ...doubt,
        wording.say(noteOf(result)),
      ].join(' '),
      'og:url': url,
      'og:image': `${url}.png`,
      'twitter:card': 'summary_large_image',
    });
  }

  withoutResult(status: number): Page {
    return this.#build(this.#setup.title ?? 'Speedfleet', { status }, {});
  }

  #build(title: string, shared: PageSetup['shared'], preview: Record<string, string>): Page {
    const tags = Object.entries(preview).map(
      ([property, content]) => markup`<meta property="${property}" content="${content}" />`,
    );
    const head = markup`<title>${title}</title>${tags}<meta name="setup" content="${JSON.stringify({ ...this.#setup, shared })}" />`;
    return { body: [Buffer.from(this.#start + head.source), this.#rest], headers: this.#headers };
  }
}
