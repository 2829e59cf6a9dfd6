/** Results' pictures, as the main thread sees them. */
import type { Language } from '../../../client/page/wording.ts';
import { SideProcess } from '../../../runtime/side-process.ts';
import { TooManyCalls } from '../../../runtime/thread-calls.ts';
import type { SharedResult } from '../../../wire/results.ts';
import type { Branding } from '../../web/branding.ts';
import type { Theme } from '../../web/colors.ts';
import { ANSWER_WITHIN_MS, MAX_WAITING } from '../limits.ts';
import type { Painter } from './painter.ts';

export class Pictures {
  readonly #painter: SideProcess<Pick<Painter, 'draw'>>;

  constructor(branding: Branding) {
    const module = new URL('process.ts', import.meta.url);
    this.#painter = new SideProcess({ module, setup: branding, maxWaiting: MAX_WAITING.pictures, maxHeapMib: 96 });
  }

  draw(result: SharedResult, language: Language, theme: Theme): Promise<Uint8Array | 'busy'> {
    return this.#painter.call('draw', ANSWER_WITHIN_MS, result, language, theme).catch((error: unknown) => {
      if (error instanceof TooManyCalls) return 'busy' as const;
      throw error;
    });
  }

  stop(): void {
    this.#painter.stop();
  }
}
