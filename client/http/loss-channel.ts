/** Loss towards the client, from a WebSocket on which the server sends the probes and TCP counts them. */
import { orNothing } from '../../runtime/errors.ts';
import { scoped } from '../../runtime/scope.ts';
import { LOSS_PHASES, type LossPhase } from '../../wire/loss.ts';
import type { LossOrder, LossReport } from '../../wire/page-api.ts';
import { sleep } from '../clock.ts';
import type { LossTrace } from '../measure/trace.ts';
import type { LossMeter } from '../measure/transport.ts';
import type { Channel, Web } from './web.ts';

/**
 * The wait for the last report. The phases before it have been reported already. It takes a round trip to ask, two for
 * the server to hear of duplicates, and more for each probe that must be sent again.
 */
const FINISH = { ms: 3000, roundTrips: 8, mostMs: 15_000 };
/** A new pace is worth a message if it differs by this factor. */
const PACE_STEP = 1.25;
/** And any pace this often, or the server takes the page for gone. */
const REPEAT_MS = 3000;

function traceOf(report: LossReport | null | undefined): LossTrace {
  const trace: LossTrace = { method: 'tcp' };
  for (const phase of LOSS_PHASES) {
    const { sent = 0, lostDown = -1 } = report?.[phase] ?? {};
    if (Number.isInteger(sent) && Number.isInteger(lostDown) && lostDown >= 0 && lostDown <= sent && sent > 0)
      trace[phase] = { sent, lostDown };
  }
  return trace;
}

export interface LossPlan {
  path: string;
  /** The latest, with the queue that the test has left. */
  roundTripMs(): number;
}

export class LossChannel implements LossMeter {
  /** A small frame with the headers of Ethernet, IP, TCP and TLS. */
  readonly probeBytes = 100;
  readonly #channel: Channel;
  readonly #plan: LossPlan;
  readonly #closed = new AbortController();
  #isOpen = false;
  #pace: { phase: LossPhase; gapMs: number; atMs: number } | undefined;
  #trace: LossTrace | undefined;

  private constructor(web: Web, plan: LossPlan, onSettled: () => void) {
    this.#plan = plan;
    this.#channel = web.openChannel(plan.path, {
      onOpen: () => {
        this.#isOpen = true;
        onSettled();
      },
      onMessage: (data) => {
        if (typeof data !== 'string') return;
        const report = orNothing(() => JSON.parse(data) as LossReport | null);
        this.#trace = traceOf(report);
        if (report?.isFinal) this.close();
      },
      onClose: () => {
        this.close();
        onSettled();
      },
    });
  }

  /** Nothing if no WebSocket opens within `waitMs`. */
  static open(web: Web, plan: LossPlan, waitMs: number, outer: AbortSignal): Promise<LossChannel | undefined> {
    return scoped(outer, async (signal, stop) => {
      const meter = new LossChannel(web, plan, stop);
      await sleep(waitMs, signal);
      return meter.#isOpen ? meter : void meter.close();
    });
  }

  pace(phase: LossPhase, gapMs: number): void {
    const [last, atMs] = [this.#pace, performance.now()];
    const isSame = last?.phase === phase && Math.max(gapMs / last.gapMs, last.gapMs / gapMs) < PACE_STEP;
    if (isSame && atMs - last.atMs < REPEAT_MS) return;
    this.#pace = { phase, gapMs, atMs };
    this.#say({ order: 'pace', phase, gapMs: Math.round(gapMs) });
  }

  pause(): void {
    this.#pace = undefined;
    this.#say({ order: 'pause' });
  }

  async finish(signal: AbortSignal): Promise<LossTrace | undefined> {
    this.#say({ order: 'finish' });
    if (!signal.aborted && this.#isOpen) {
      await scoped(signal, (own, stop) => {
        this.#closed.signal.addEventListener('abort', stop);
        return sleep(Math.min(FINISH.mostMs, FINISH.ms + FINISH.roundTrips * this.#plan.roundTripMs()), own);
      });
    }
    return this.#trace;
  }

  close(): void {
    if (this.#closed.signal.aborted) return;
    this.#isOpen = false;
    this.#closed.abort();
    this.#channel.close();
  }

  #say(order: LossOrder): void {
    if (this.#isOpen) this.#channel.say(JSON.stringify(order));
  }
}
