/** Results' pictures, as the main thread sees them. */
import type { Language } from '../../../client/page/languages/en.ts';
import { causeOf } from '../../../runtime/errors.ts';
import type { Logger } from '../../../runtime/log.ts';
import { RateLimit } from '../../../runtime/rate-limit.ts';
import { SideProcess } from '../../../runtime/side-process.ts';
import type { SharedResult } from '../../../wire/results.ts';
import type { Branding } from '../../../pages/branding.ts';
import type { Theme } from '../../../pages/colors.ts';
import { ANSWER_WITHIN_MS, MAX_WAITING } from '../limits.ts';
import { FIRST_PICTURE_WITHIN_MS, LOGO, PAINTER, PAINTER_STARTS } from './limits.ts';
import type { Painter } from './painter.ts';

/** Pictures wait here and not in the painter, so that one which dies takes only a single picture along. */
export class Pictures {
  readonly #painter: SideProcess<Pick<Painter, 'prepare' | 'draw'>>;
  readonly #starts = new RateLimit(PAINTER_STARTS);
  readonly #serverName: string;
  readonly #log: Logger;
  /** Settles when all that was asked for so far is done. */
  #queue: Promise<unknown>;
  #waiting = 0;
  #preparationsLeft: number;
  /** Kept here, so that no later painter has to read the owner's file. */
  #logo: string | null = null;
  #isStopped = false;

  /** Waits for nothing. What a picture cannot show is logged once it is known. */
  constructor(branding: Branding, serverName: string, log: Logger) {
    const module = new URL('process.ts', import.meta.url);
    this.#painter = new SideProcess({ module, setup: branding, maxWaiting: 1, ...PAINTER });
    this.#serverName = serverName;
    this.#log = log;
    const isPlain = branding.title === null && branding.logo === null && /^[ -~]*$/.test(serverName);
    this.#preparationsLeft = isPlain ? 0 : LOGO.tries;
    this.#queue = Promise.resolve().then(() => this.#prepare());
  }

  /** Settles within `ANSWER_WITHIN_MS`. Rejects if the painter fails. */
  draw(result: SharedResult, language: Language, theme: Theme): Promise<Uint8Array | 'busy'> {
    if (this.#waiting >= MAX_WAITING.pictures) return Promise.resolve('busy');
    this.#waiting++;
    return new Promise((resolve, reject) => {
      let isWanted = true;
      const timer = setTimeout(() => {
        isWanted = false;
        resolve('busy');
      }, ANSWER_WITHIN_MS);
      this.#queue = this.#queue
        .then(async () => {
          if (isWanted) await this.#prepare();
          if (isWanted) resolve(await this.#paint(result, language, theme));
        })
        .catch(reject)
        .finally(() => {
          clearTimeout(timer);
          this.#waiting--;
        });
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.#painter.stop();
  }

  /** Never rejects: pictures go on without the logo. */
  async #prepare(): Promise<void> {
    if (this.#preparationsLeft === 0 || this.#isStopped || this.#starts.waitSeconds('') > 0) return;
    this.#preparationsLeft--;
    try {
      this.#countStart();
      const { logo, faults } = await this.#painter.call('prepare', LOGO.answerWithinMs, this.#serverName);
      [this.#logo, this.#preparationsLeft] = [logo, 0];
      for (const cause of faults) this.#log.warn({ cause }, "results' pictures cannot show all of the branding");
    } catch (error) {
      if (!this.#isStopped)
        this.#log.warn({ cause: causeOf(error) }, "cannot prepare the branding of results' pictures");
    } finally {
      this.#painter.stop();
    }
  }

  async #paint(result: SharedResult, language: Language, theme: Theme): Promise<Uint8Array> {
    if (this.#isStopped) throw new Error('the server is stopping');
    const limitMs = this.#painter.isStarted ? ANSWER_WITHIN_MS : FIRST_PICTURE_WITHIN_MS;
    this.#countStart();
    try {
      return await this.#painter.call('draw', limitMs, result, language, theme, this.#logo);
    } catch (error) {
      // It may hang, and a renderer that has failed once cannot be trusted.
      this.#painter.stop();
      if (!this.#isStopped) this.#log.warn({ cause: causeOf(error) }, 'the painter failed, and will be replaced');
      throw error;
    }
  }

  #countStart(): void {
    const waitSeconds = this.#painter.isStarted ? 0 : this.#starts.take('');
    if (waitSeconds > 0) throw new Error(`the painter has ended too often, and starts again in ${waitSeconds} s`);
  }
}
