/** Loss in both directions, from probes that a reflector answers. */
import { LOSS_PHASES, type LossPhase } from '../../../wire/loss.ts';
import { PROBE_BYTES } from '../../../wire/stamp.ts';
import { sleep } from '../../clock.ts';
import type { LossTrace } from '../../measure/trace.ts';
import type { LossMeter } from '../../measure/transport.ts';
import { countFates, fatesOf, MAX_REPLIES, unexplainedOf, type Replies } from './fates.ts';
import { StampSender, type Reflector } from './sender.ts';

/** Of an Ethernet frame. */
const LINK_HEADER_BYTES = 14;
/** Of a session. Both directions at their longest take 12,000. */
const MAX_PROBES = 65_536;
/** Probes that are sent at once to make up for a late timer. */
const MAX_CATCH_UP = 4;
/**
 * The probes must not fill an idle line, or they would lose each other. So the least gap between them begins at
 * `firstMs`, and changes by a factor at each reply: up while the latest few all met a queue, and otherwise down.
 * It falls slowly, since a queue shows late. A delay that stays at `mostMs` is not of their making.
 */
const LEAST_GAP = { firstMs: 10, mostMs: 50, up: 1.1, down: 0.99, queueMs: 20, replies: 8 };
/** At the end: the least wait for a reply beyond twice its usual time, and the most time for getting one. */
const CLOSING = { waitMs: 150, mostMs: 5000, pollMs: 5 };
/** The latest replies, whose slowest gives the usual time. */
const RECENT_REPLIES = 16;
/** Of a phase's probes. It allows for the replies that are under way when a flow moves to another replica. */
const MOST_UNEXPLAINED = 0.05;

interface Probe {
  phase: LossPhase;
  sentAtMs: number;
  replies: Replies;
}

export class StampLossMeter implements LossMeter {
  readonly probeBytes: number;
  readonly #sender: StampSender;
  readonly #probes: Probe[] = [];
  readonly #recentMs: number[] = [];
  #leastMs = Infinity;
  #leastGapMs = LEAST_GAP.firstMs;
  #pace: { phase: LossPhase; gapMs: number } | undefined;
  #lastDueMs = -Infinity;
  #timer: NodeJS.Timeout | undefined;

  private constructor(sender: StampSender) {
    this.#sender = sender;
    this.probeBytes = PROBE_BYTES + sender.headerBytes + LINK_HEADER_BYTES;
    sender.onReply = (reply) => {
      const { replies, sentAtMs } = this.#probes[reply.sequence]!;
      if (replies.length < MAX_REPLIES) replies.push(reply);
      this.#noteRoundTrip(performance.now() - sentAtMs);
    };
  }

  static async open(reflector: Reflector): Promise<StampLossMeter> {
    return new StampLossMeter(await StampSender.open(reflector));
  }

  pace(phase: LossPhase, gapMs: number): void {
    if (this.#pace?.phase !== phase) this.#lastDueMs = performance.now() - gapMs;
    this.#pace = { phase, gapMs };
    this.#sendWhatIsDue();
  }

  isShortOf(probes: number): boolean {
    return this.#probes.length < probes && this.#recentMs.length > 0;
  }

  pause(): void {
    this.#pace = undefined;
    clearTimeout(this.#timer);
  }

  async finish(signal: AbortSignal): Promise<LossTrace> {
    this.pause();
    await this.#getLastAnswer(signal);
    const replies = this.#probes.map((probe) => probe.replies);
    const [fates, unexplained] = [fatesOf(replies, { beginsSession: true }), unexplainedOf(replies)];
    const trace: LossTrace = { method: 'udp' };
    for (const phase of LOSS_PHASES) {
      const own = this.#probes.flatMap((probe, at) => (probe.phase === phase ? at : []));
      const counts = countFates(own.map((at) => fates[at]!));
      // Had the line lost the rest, a figure from what is known would be far too low.
      const isTelling =
        counts.sent > own.length / 2 && own.filter((at) => unexplained[at]).length <= MOST_UNEXPLAINED * own.length;
      if (isTelling) trace[phase] = counts;
      else if (own.length > 0) trace.isIncomplete = true;
    }
    return trace;
  }

  close(): void {
    this.pause();
    this.#sender.close();
  }

  #noteRoundTrip(ms: number): void {
    if (this.#recentMs.push(ms) > RECENT_REPLIES) this.#recentMs.shift();
    this.#leastMs = Math.min(this.#leastMs, ms);
    const lateMs = Math.min(...this.#recentMs.slice(-LEAST_GAP.replies));
    if (this.#leastGapMs === LEAST_GAP.mostMs) this.#leastMs = lateMs;
    const hasQueue = lateMs - this.#leastMs > LEAST_GAP.queueMs;
    const gapMs = Math.max(this.#pace?.gapMs ?? 0, this.#leastGapMs) * (hasQueue ? LEAST_GAP.up : LEAST_GAP.down);
    this.#leastGapMs = Math.min(LEAST_GAP.mostMs, gapMs);
  }

  #send(phase: LossPhase): void {
    if (this.#probes.length >= MAX_PROBES) return;
    this.#probes.push({ phase, sentAtMs: performance.now(), replies: [] });
    this.#sender.send();
  }

  #sendWhatIsDue(): void {
    clearTimeout(this.#timer);
    if (!this.#pace) return;
    const [{ phase }, nowMs] = [this.#pace, performance.now()];
    const gapMs = Math.max(this.#pace.gapMs, phase === 'idle' ? this.#leastGapMs : 0);
    this.#lastDueMs = Math.max(this.#lastDueMs, nowMs - MAX_CATCH_UP * gapMs);
    for (; this.#lastDueMs + gapMs <= nowMs; this.#lastDueMs += gapMs) this.#send(phase);
    this.#timer = setTimeout(() => this.#sendWhatIsDue(), this.#lastDueMs + gapMs - nowMs);
  }

  /** Only a later reply tells which way a probe was lost. So more are sent, one at a time, until the last is answered. */
  async #getLastAnswer(signal: AbortSignal): Promise<void> {
    const [probes, startMs] = [this.#probes, performance.now()];
    const isAnswered = ({ replies }: Probe): boolean => replies.length > 0;
    if (probes.length === 0 || (!probes.some(isAnswered) && startMs - probes[0]!.sentAtMs > CLOSING.mostMs)) return;
    while (!probes.every(isAnswered) && !signal.aborted && performance.now() - startMs < CLOSING.mostMs) {
      // Also after its answer, since an earlier probe may have been overtaken.
      await sleep(CLOSING.pollMs, signal);
      const last = probes.at(-1)!;
      if (performance.now() - last.sentAtMs < CLOSING.waitMs + 2 * Math.max(0, ...this.#recentMs)) continue;
      if (isAnswered(last)) return;
      this.#send(last.phase);
    }
  }
}
