/**
 * The segments that one connection sent and lost in each phase of a test, from readings of TCP's counters. A segment
 * that is sent again was lost, unless the client says that it got it twice. Linux also merges the small, unacknowledged
 * segments behind it into that one, so a burst of loss is sent again as one segment: those count with it.
 */
import type { Segments } from '../../../runtime/kernel.ts';
import type { LossCounts, LossPhase } from '../../../wire/loss.ts';

/** Within this, the client has usually said which segments it got twice. */
const SETTLING = { ms: 50, roundTrips: 2 };
/** And within this always. A later duplicate is the network's own. */
const DUPLICATE = { ms: 1000, roundTrips: 4 };

/** Only segments whose fate is known count, so the last round trip of a phase counts to the next. */
interface Tally {
  phase: LossPhase;
  delivered: number;
  lost: number;
  /** Those that were sent again in vain. */
  duplicates: number;
  endedAtMs?: number;
  isSettled?: boolean;
}

/** What was sent again between two readings. */
interface Retransmission {
  tally: Tally;
  atMs: number;
  resent: number;
  merged: number;
}

/** Those that were sent for the first time, and are neither delivered nor awaited any more. */
const mergedIn = ({ sent, resent, delivered, awaited }: Segments): number => sent - resent - delivered - awaited;

/**
 * Many duplicates mean that acknowledgements are being lost. The word of a duplicate is then lost now and then too, and
 * what looks like loss down is loss up.
 */
const isTelling = ({ delivered, lost, duplicates }: Tally): boolean => (lost === 0 ? delivered > 0 : lost > duplicates);

export class SegmentCounts {
  readonly #tallies: Tally[] = [];
  #recent: Retransmission[] = [];
  #last: Segments | undefined;
  #nowMs = 0;
  #isOver = false;

  note(now: Segments, atMs: number, roundTripMs: number): void {
    const [last = now, tally] = [this.#last, this.#tallies.at(-1)];
    [this.#last, this.#nowMs] = [now, atMs];
    if (tally && !this.#isOver) {
      const resent = now.resent - last.resent;
      const merged = resent > 0 ? Math.max(0, mergedIn(now) - mergedIn(last)) : 0;
      tally.delivered += now.delivered - last.delivered;
      tally.lost += resent + merged;
      if (resent > 0) this.#recent.push({ tally, atMs, resent, merged });
    }
    const ago = ({ ms, roundTrips }: typeof SETTLING): number => atMs - ms - roundTrips * roundTripMs;
    this.#recent = this.#recent.filter((each) => each.atMs > ago(DUPLICATE));
    for (let count = now.duplicates - last.duplicates; count > 0 && this.#recent.length > 0; count--)
      this.#takeBack(atMs - roundTripMs);
    for (const each of this.#tallies) each.isSettled ||= (each.endedAtMs ?? Infinity) <= ago(SETTLING);
  }

  /** Each phase begins once. */
  begin(phase: LossPhase): void {
    if (this.#isOver || this.#tallies.some((tally) => tally.phase === phase)) return;
    this.#endPhase();
    this.#tallies.push({ phase, delivered: 0, lost: 0, duplicates: 0 });
  }

  end(): void {
    this.#endPhase();
    this.#isOver = true;
  }

  /** The phases that ended long enough ago, and whether the test did. */
  settled(): Partial<Record<LossPhase, LossCounts>> & { isFinal: boolean } {
    const phases = this.#tallies
      .filter((tally) => tally.isSettled && isTelling(tally))
      .map(({ phase, delivered, lost }) => [phase, { sent: delivered + lost, lostDown: lost }] as const);
    return { ...Object.fromEntries(phases), isFinal: this.#isOver && this.#tallies.every((each) => each.isSettled) };
  }

  #endPhase(): void {
    const tally = this.#tallies.at(-1);
    if (tally) tally.endedAtMs ??= this.#nowMs;
  }

  /** A duplicate is reported a round trip after it was sent. */
  #takeBack(sentAtMs: number): void {
    const distanceMs = ({ atMs }: Retransmission): number => Math.abs(atMs - sentAtMs);
    const found = this.#recent.reduce((best, each) => (distanceMs(each) < distanceMs(best) ? each : best));
    found.tally.duplicates++;
    found.tally.lost -= 1 + found.merged;
    [found.resent, found.merged] = [found.resent - 1, 0];
    this.#recent = this.#recent.filter(({ resent }) => resent > 0);
  }
}
