/** Probes over TCP. None waits for another, so TCP's back-off delays no later one. */
import { RETRANSMITTED_MS, TCP_PROBE_TIMEOUT_MS } from '../limits.ts';

/** A refusal is an answer too: the line works, and the server does not. `unsent` is this machine's own fault. */
export type TcpOutcome = 'accepted' | 'refused' | 'failed' | 'unsent';

/** Calls back at most once, and never within the call. Gives a function that ends the probe without that. */
export type SendTcpProbe = (onEnd: (outcome: TcpOutcome) => void) => () => void;

export interface TcpEvents {
  nowMs(): number;
  onOutcome(outcome: TcpOutcome): void;
  /** Of any probe that did not have to be sent again. */
  onRoundTrip(ms: number): void;
  /** Of a probe that counts. It may have been lost either way. */
  onFate(isLost: boolean): void;
}

interface Probe {
  sentAtMs: number;
  isCounted: boolean;
  /** A later one was answered first, so a queue does not explain its wait. */
  isOvertaken: boolean;
  cancel(): void;
}

export class TcpProbes {
  readonly #events: TcpEvents;
  readonly #waiting = new Set<Probe>();

  constructor(events: TcpEvents) {
    this.#events = events;
  }

  send(send: SendTcpProbe, sentAtMs: number, isCounted: boolean): void {
    const probe: Probe = { sentAtMs, isCounted, isOvertaken: false, cancel: send((end) => this.#settle(probe, end)) };
    this.#waiting.add(probe);
  }

  /** Ends those that are lost, or that nobody waits for any more. */
  expire(nowMs: number): void {
    for (const probe of this.#waiting) {
      if (nowMs - probe.sentAtMs < (probe.isOvertaken ? RETRANSMITTED_MS : TCP_PROBE_TIMEOUT_MS)) continue;
      this.#waiting.delete(probe);
      probe.cancel();
      if (probe.isCounted && probe.isOvertaken) this.#events.onFate(true);
    }
  }

  /** The probes that wait tell nothing of the line's loss. */
  discardUnanswered(): void {
    for (const probe of this.#waiting) probe.isCounted = false;
  }

  close(): void {
    for (const probe of this.#waiting) probe.cancel();
    this.#waiting.clear();
  }

  #settle(probe: Probe, outcome: TcpOutcome): void {
    const roundTripMs = this.#events.nowMs() - probe.sentAtMs;
    this.#waiting.delete(probe);
    this.#events.onOutcome(outcome);
    if (outcome !== 'accepted') return;
    for (const other of this.#waiting) other.isOvertaken ||= other.sentAtMs < probe.sentAtMs;
    const wasLost = probe.isOvertaken && roundTripMs >= RETRANSMITTED_MS;
    if (!wasLost) this.#events.onRoundTrip(roundTripMs);
    if (probe.isCounted) this.#events.onFate(wasLost);
  }
}
