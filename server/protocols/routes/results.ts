/** Storing a result and opening it, in our own dialect and in LibreSpeed's. Loaded only if results are on. */
import type { Cause } from '../../../client/page/causes.ts';
import { acceptsHtml, pathHome } from '../../../pages/visit.ts';
import { Languages } from '../../../pages/languages.ts';
import { withQuery } from '../../../wire/labels.ts';
import { ID_PATTERN, resultPath, type SharedResult } from '../../../wire/results.ts';
import { IMPORTED_ID_PATTERN } from '../../../results/filter.ts';
import { causeOf } from '../../../runtime/errors.ts';
import type { ServerContext } from '../../context.ts';
import type { SaveOutcome } from '../../results/metrics.ts';
import type { ResultsService } from '../../results/results.ts';
import type { Submission } from '../../results/submission.ts';
import type { Pages } from '../../web/page.ts';
import { answerWithPage } from './answer-page.ts';
import { baseOf } from './base-url.ts';
import { answer, type Exchange, type Routes, type Target, type Wire } from '../http/exchange.ts';
import { BodyKeeper } from './kept-body.ts';
import { RETRY_AFTER_S } from '../http/limits.ts';
import type { Connection } from '../../transfer/connection.ts';

type Form = 'page' | 'json' | 'png' | 'librespeed';

export interface View {
  id: string;
  form: Form;
  /** Whether it may be the id of a result that was imported. */
  isLibreSpeed?: true;
  /** The path without what mail or a chat left at the end of the link, if there was any. */
  cleanPath?: string;
}

const STATUS: Record<Exclude<SaveOutcome, 'stored'>, number> = {
  invalid: 400,
  too_large: 413,
  rate_limited: 429,
  full: 507,
  unavailable: 503,
};
const REFUSALS = { noResult: 404, tooMany: 429, storage: 503 } satisfies Partial<Record<Cause, number>>;
const JSON_TYPE = { 'content-type': 'application/json' };
const TEXT_TYPE = { 'content-type': 'text/plain; charset=utf-8' };
const NOT_INDEXED = { 'x-robots-tag': 'noindex' };

const OWN_ID = new RegExp(`^${ID_PATTERN}$`);
const IMPORTED_ID = new RegExp(`^${IMPORTED_ID_PATTERN}$`, 'i');

/** What follows the link is anything but more of a name: a slash, punctuation, or an escaped space or sign. */
const LINK = /^\/results\/([\w-]+)(?:\.(json|png)\b)?((?![\w-]|\.\w).*)$/;

const LIBRESPEED_VIEWS = new Map<string, Form>([
  ['/results', 'png'],
  ['/results/', 'png'],
  ['/results/index.php', 'png'],
  ['/results/json.php', 'librespeed'],
]);

/** Its figures are texts, in Mbit/s and ms. */
function asLibreSpeed(result: SharedResult): object {
  const text = (value: number | null): string =>
    value === null ? '' : value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0);
  const mbps = (rate: number | null): string => text(rate && rate / 1e6);
  return {
    timestamp: result.storedAt.slice(0, 19).replace('T', ' '),
    download: mbps(result.downloadBitsPerSecond),
    upload: mbps(result.uploadBitsPerSecond),
    ping: text(result.idleLatencyMs),
    jitter: text(result.jitterMs),
    ispinfo: '',
  };
}

export class ResultRoutes {
  /** Admitted as any test's requests are, token and all. */
  readonly storing: Routes = {
    '/api/results': { POST: (exchange) => void this.#store(exchange, 'json') },
    '/api/results/late': { POST: (exchange) => void this.#store(exchange, 'json') },
    '/api/outages': { POST: (exchange) => void this.#store(exchange, 'outage') },
    '/results/telemetry.php': { POST: (exchange) => void this.#store(exchange, 'librespeed') },
  };
  readonly #context: ServerContext;
  readonly #results: ResultsService;
  readonly #pages: () => Promise<Pages>;
  readonly #bodies: BodyKeeper;
  readonly #languages: Languages;

  constructor(context: ServerContext, results: ResultsService, pages: () => Promise<Pages>) {
    this.#context = context;
    this.#results = results;
    this.#pages = pages;
    this.#languages = new Languages(context.branding.languages);
    this.#bodies = new BodyKeeper(context.threads);
  }

  viewAt({ path, query }: Target): View | undefined {
    const form = LIBRESPEED_VIEWS.get(path);
    if (form) return { id: query.get('id') ?? '', form, isLibreSpeed: true };
    const [, id, suffix = 'page', rest] = LINK.exec(path) ?? [];
    if (id === undefined) return undefined;
    return { id, form: suffix as Form, ...(rest && { cleanPath: path.slice(1, -rest.length) }) };
  }

  /** Open to whoever has the link: it needs no token, and is no test. */
  async show(connection: Connection, wire: Wire, { path, query }: Target, view: View): Promise<void> {
    const [{ proxies, log }, { id, form, isLibreSpeed, cleanPath }] = [this.#context, view];
    if (cleanPath) return answer(wire, 302, { ...NOT_INDEXED, location: withQuery(pathHome(path) + cleanPath, query) });
    const visit = { query, headers: wire.headers };
    const refuse = async (cause: keyof typeof REFUSALS, error: string, retryAfterSeconds?: number): Promise<void> => {
      const headers = { ...NOT_INDEXED, ...(retryAfterSeconds && { 'retry-after': retryAfterSeconds }) };
      const isForPerson = acceptsHtml(visit) || (form === 'page' && cause !== 'tooMany');
      if (!isForPerson) return answer(wire, REFUSALS[cause], { ...headers, ...JSON_TYPE }, JSON.stringify({ error }));
      const page = (await this.#pages()).layout.notice(
        visit,
        { cause, retryAfterSeconds },
        cause === 'noResult' ? pathHome(path) : undefined,
      );
      answerWithPage(connection, wire, REFUSALS[cause], page, headers);
    };
    try {
      const waitSeconds = await this.#results.takeTurn('open', proxies.clientOf(connection.address, wire.headers));
      if (waitSeconds > 0)
        return await refuse('tooMany', 'your address has opened too many results; try again soon', waitSeconds);
      const own = form === 'page' ? 'findWithDetails' : 'find';
      const by = OWN_ID.test(id) ? own : isLibreSpeed && IMPORTED_ID.test(id) ? 'findImported' : undefined;
      const result = by && (await this.#results.find(by, id.toLowerCase()).catch(() => null));
      if (result === null) return await refuse('storage', 'the results database does not answer', RETRY_AFTER_S);
      if (!result) return await refuse('noResult', 'there is no such result; it may have expired or been deleted');

      if (form === 'page') {
        const page = (await this.#pages()).ofResult(
          visit,
          result,
          new URL(resultPath(id), baseOf(this.#context.settings, connection, wire)).href,
        );
        answerWithPage(connection, wire, 200, page, NOT_INDEXED);
      } else if (form === 'png') {
        const png = await this.#results.draw(
          result,
          this.#languages.choose(visit),
          query.get('theme') === 'dark' ? 'dark' : 'light',
        );
        if (png === 'busy')
          return await refuse('storage', 'too many pictures are being drawn; try again soon', RETRY_AFTER_S);
        answer(
          wire,
          200,
          { ...NOT_INDEXED, 'content-type': 'image/png' },
          Buffer.from(png.buffer, png.byteOffset, png.length),
        );
      } else
        answer(
          wire,
          200,
          { ...NOT_INDEXED, ...JSON_TYPE },
          JSON.stringify(form === 'json' ? result : asLibreSpeed(result)),
        );
    } catch (error) {
      log.warn({ cause: causeOf(error) }, 'cannot show a result');
      const message = 'the result cannot be shown now';
      answer(wire, 503, { ...JSON_TYPE, 'retry-after': RETRY_AFTER_S }, JSON.stringify({ error: message }));
    }
  }

  #refuse(
    { wire, party }: Exchange,
    dialect: Submission['dialect'],
    code: keyof typeof STATUS,
    message: string,
    waitSeconds?: number,
  ): void {
    this.#results.countSave(code, party.address, message);
    const headers = {
      ...(dialect === 'librespeed' ? TEXT_TYPE : JSON_TYPE),
      ...(waitSeconds && { 'retry-after': waitSeconds }),
    };
    // librespeed-cli takes any answer of two words for an id, whatever its status.
    answer(
      wire,
      STATUS[code],
      headers,
      dialect === 'librespeed' ? `not stored because ${message}` : JSON.stringify({ error: message, code }),
    );
  }

  async #store(exchange: Exchange, dialect: Submission['dialect']): Promise<void> {
    const { wire, party, connection } = exchange;
    const [rate, things] = dialect === 'outage' ? (['outage', 'outages'] as const) : (['store', 'results'] as const);
    const waitSeconds = await this.#results.takeTurn(rate, party.address).catch(() => RETRY_AFTER_S);
    if (waitSeconds > 0) {
      wire.ignoreBody();
      return this.#refuse(
        exchange,
        dialect,
        'rate_limited',
        `your address has stored too many ${things}; try again soon`,
        waitSeconds,
      );
    }
    const body = await this.#bodies.read(exchange);
    if (!body) return;
    if ('refusal' in body) return this.#refuse(exchange, dialect, body.refusal, body.message, body.waitSeconds);

    const { 'content-type': contentType = '', 'user-agent': userAgent = '' } = wire.headers;
    const submission = { dialect, contentType, userAgent, body, address: party.address };
    exchange.context.meter.flushSamples();
    const saving = await this.#results.save(submission).catch(() => undefined);
    if (!saving)
      return this.#refuse(exchange, dialect, 'unavailable', 'the results database cannot be used now', RETRY_AFTER_S);
    if ('refusal' in saving) return this.#refuse(exchange, dialect, saving.refusal, saving.message, saving.waitSeconds);
    this.#results.countSave('stored', party.address);
    if (dialect === 'librespeed') return answer(wire, 200, TEXT_TYPE, `id ${saving.id}`);
    if (dialect === 'outage') return answer(wire, 201, JSON_TYPE, JSON.stringify({ id: saving.id }));
    const url = new URL(resultPath(saving.id), baseOf(this.#context.settings, connection, wire)).href;
    answer(wire, 201, { ...JSON_TYPE, location: url }, JSON.stringify({ id: saving.id, url }));
  }
}
