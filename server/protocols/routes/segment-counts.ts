/** The segments that one connection sent and lost in each phase of a test, from readings of TCP's counters. */
import type { Segments } from '../../../runtime/kernel.ts';
import type { LossCounts, LossPhase } from '../../../wire/loss.ts';

/** Within this, the client has said which segments it got twice. */
const SETTLING = { ms: 50, roundTrips: 2 };

interface Reading {
  atMs: number;
  delivered: number;
  lost: number;
}

/** Only segments whose fate is known count, so the last round trip of a phase counts to the next. */
export class SegmentCounts {
  /** Where each phase began, and last where the test ended. */
  readonly #marks: (Reading & { phase?: LossPhase; isSettled?: boolean })[] = [];
  #latest: Reading = { atMs: 0, delivered: 0, lost: 0 };

  note({ sent, delivered, inFlight }: Pick<Segments, 'sent' | 'delivered' | 'inFlight'>, atMs: number): void {
    const lost = Math.max(0, sent - delivered - inFlight);
    this.#latest = { atMs, delivered, lost };
    // TCP takes a segment that is late for lost, until the client says that it came after all.
    for (const mark of this.#marks) mark.lost = Math.min(mark.lost, lost);
  }

  /** Each phase begins once. */
  begin(phase: LossPhase): void {
    if (!this.#marks.some((mark) => mark.phase === phase)) this.#marks.push({ ...this.#latest, phase });
  }

  end(): void {
    if (this.#marks.every(({ phase }) => phase)) this.#marks.push({ ...this.#latest });
  }

  /** The phases that ended long enough ago, and whether the test did. */
  settled(roundTripMs: number): { phases: Partial<Record<LossPhase, LossCounts>>; isFinal: boolean } {
    const untilMs = this.#latest.atMs - SETTLING.ms - SETTLING.roundTrips * roundTripMs;
    for (const mark of this.#marks) mark.isSettled ||= mark.atMs <= untilMs;
    const marks = this.#marks.filter(({ isSettled }) => isSettled);
    const phases = marks.flatMap(({ phase, delivered, lost }, at): [LossPhase, LossCounts][] => {
      const end = marks[at + 1];
      if (!phase || !end) return [];
      const [lostDown, arrived] = [end.lost - lost, end.delivered - delivered];
      return lostDown + arrived > 0 ? [[phase, { sent: lostDown + arrived, lostDown }]] : [];
    });
    return { phases: Object.fromEntries(phases), isFinal: marks.some(({ phase }) => !phase) };
  }
}
