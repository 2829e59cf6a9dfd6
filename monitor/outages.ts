/** Finds outages in the times at which answers arrive. Pure: the time is passed in. */
import type { Pause } from './clock.ts';
import { AROUND_SLEEP_MS, CROWDED_OUT_MS, OUTAGE_MS, STALE_MS } from './limits.ts';

export interface Span {
  fromMs: number;
  toMs: number;
  /** Its start or its end was not seen, so it may have been longer. */
  isPartial: boolean;
}

type State =
  | { kind: 'unwatched' }
  // Nothing has arrived since the start, or since a sleep. At `limitMs` that becomes an outage.
  | { kind: 'starting' | 'waking'; sinceMs: number; limitMs: number }
  // `sinceMs` is when the next answer is due.
  | { kind: 'up'; sinceMs: number; limitMs: number }
  | { kind: 'out'; sinceMs: number; isPartial: boolean; shownMs: number };

export class OutageDetector {
  readonly #onEnd: (outage: Span) => void;
  readonly #ended = { count: 0, ms: 0 };
  #state: State = { kind: 'unwatched' };
  #loadedUntilMs = -Infinity;

  constructor(onEnd: (outage: Span) => void) {
    this.#onEnd = onEnd;
  }

  get state(): State['kind'] {
    return this.#state.kind;
  }

  /** For how long an answer has been overdue. */
  lateMs(nowMs: number): number {
    return this.#state.kind === 'unwatched' ? 0 : nowMs - this.#state.sinceMs;
  }

  /** With an outage that is going on. Neither figure ever goes back. */
  readTotals(nowMs: number): { count: number; ms: number } {
    const [state, { count, ms }] = [this.#state, this.#ended];
    if (state.kind !== 'out') return { count, ms };
    state.shownMs = nowMs - state.sinceMs;
    return { count: count + 1, ms: ms + state.shownMs };
  }

  /** The outage that is going on, as far as it has come. */
  ongoing(nowMs: number): Span | undefined {
    return this.#state.kind === 'out' ? { fromMs: this.#state.sinceMs, toMs: nowMs, isPartial: true } : undefined;
  }

  /** Answers could have arrived from this time on. Only the first call counts. */
  watchFrom(sinceMs: number): void {
    if (this.#state.kind === 'unwatched') this.#state = { kind: 'starting', sinceMs, limitMs: sinceMs + OUTAGE_MS };
  }

  /** Something arrived from the target, and more is due in `gapMs`. */
  noteAnswer(nowMs: number, gapMs: number): void {
    const state = this.#state;
    if (state.kind === 'waking' && nowMs - state.sinceMs < STALE_MS) return;
    this.#state = { kind: 'up', sinceMs: nowMs + gapMs, limitMs: nowMs + gapMs + OUTAGE_MS };
    if (state.kind === 'out') this.#end({ fromMs: state.sinceMs, toMs: nowMs, isPartial: state.isPartial });
  }

  /** A test of ours has the line's queue full until then, which may crowd out the probes. That defers the verdict. */
  noteLoad(untilMs: number): void {
    this.#loadedUntilMs = Math.max(this.#loadedUntilMs, untilMs);
  }

  notePause({ fromMs, toMs, isSleep }: Pause): void {
    const state = this.#state;
    if (!isSleep) {
      if (!('limitMs' in state)) return;
      state.sinceMs += toMs - fromMs;
      state.limitMs += toMs - fromMs;
      return;
    }
    if (state.kind === 'out' && fromMs - state.sinceMs > AROUND_SLEEP_MS.before) this.stop(fromMs);
    // The computer turned its network off. What a scrape has seen of that cannot be taken back.
    else if (state.kind === 'out' && state.shownMs > 0) this.#count(state.shownMs);
    this.#state = { kind: 'waking', sinceMs: toMs, limitMs: toMs + AROUND_SLEEP_MS.after };
  }

  /** Says whether an outage begins. */
  check(nowMs: number): boolean {
    const state = this.#state;
    if (!('limitMs' in state) || nowMs < state.limitMs) return false;
    if (nowMs < Math.min(this.#loadedUntilMs + OUTAGE_MS, state.sinceMs + CROWDED_OUT_MS)) return false;
    this.#state = { kind: 'out', sinceMs: state.sinceMs, isPartial: state.kind !== 'up', shownMs: 0 };
    return true;
  }

  stop(nowMs: number): void {
    const outage = this.ongoing(nowMs);
    this.#state = { kind: 'unwatched' };
    if (outage) this.#end(outage);
  }

  #count(ms: number): void {
    this.#ended.count++;
    this.#ended.ms += ms;
  }

  #end(outage: Span): void {
    this.#count(outage.toMs - outage.fromMs);
    this.#onEnd(outage);
  }
}
