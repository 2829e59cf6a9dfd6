/** Keeps parallel transfers running, one after another on each stream, and books what they move. */
import { failedFor } from './errors.ts';
import { Ledger, type Lane } from './ledger.ts';
import { scoped } from './scope.ts';
import type { Session } from './session.ts';
import { sum } from './statistics.ts';
import { FIRST_STREAMS, type Direction, type Listener } from './transport.ts';

/** A download that ends has its size checked. On a long path the next one's start would cost too much. */
const FIRST_DOWNLOAD = { bytes: 1024 * 1024, belowIdleMs: 10 };
const FIRST_UPLOAD_BYTES = 16 * 1024;
/** A short upload may have passed in a shaper's burst, so the next may only be a few times as large. */
const MAX_GROWTH = { times: 4, belowMs: 100 };
/** A stream idles between uploads, which must stay a small part of its time. */
const UPLOAD_AIM = { leastMs: 1000, roundTrips: 24, mostMs: 8000 };
/** A server may count a connection that we have just closed for a moment longer. */
const WHEN_FULL = { retries: 3, gapMs: 20 };
/** A refusal comes at once. One that takes longer may be a reset, with bytes behind it that nobody counted. */
const PROMPT = { ms: 100, roundTrips: 4 };
/** In the time by which a server judges it, a stream that the others crowd out stalls, or gets little of its fair share. */
const CROWDED_OUT = { withinMs: 30_000, stallMs: 5000, share: 1 / 3 };

export interface Plan {
  direction: Direction;
  idleMs: number;
  roundTripMs(): number;
  /** An upload that ends after this is its stream's last. */
  endMs(): number;
  listener: Omit<Listener, 'onBytes'>;
}

export class Streams {
  readonly ledger = new Ledger();
  readonly #session: Session;
  readonly #plan: Plan;
  readonly #running: { stop: AbortController; ended: Promise<void> }[] = [];
  failure: { error: unknown } | undefined;
  heardAtMs: number;
  /** Before this the ledger may lack bytes. */
  wholeSinceMs: number;
  /** The last confirmation of an upload. */
  confirmedUntilMs = -Infinity;
  /** The last confirmation of an upload whose bytes were spread over its time by guess. */
  guessedUntilMs = -Infinity;
  /** Whether the test goes on without a stream that could not be had. */
  wasRefused = false;

  constructor(session: Session, plan: Plan) {
    this.#session = session;
    this.#plan = plan;
    this.heardAtMs = this.wholeSinceMs = session.heartbeat.nowMs();
  }

  get count(): number {
    return this.#running.length - this.ledger.lanes.filter(({ isOver, last }) => isOver && last[1] === 0).length;
  }

  get areAllMoving(): boolean {
    return this.ledger.lanes.every(({ isOver, last }) => isOver || last[1] > 0);
  }

  /** How long an upload may take without a word from the server, beyond the timeout. */
  get quietMs(): number {
    return this.ledger.lanes.some(({ unconfirmedSinceMs }) => unconfirmedSinceMs !== undefined) ? 2 * this.#aimMs : 0;
  }

  get #aimMs(): number {
    return Math.min(UPLOAD_AIM.mostMs, Math.max(UPLOAD_AIM.leastMs, UPLOAD_AIM.roundTrips * this.#plan.roundTripMs()));
  }

  add(count: number): void {
    const isSpare = this.#running.length >= FIRST_STREAMS;
    for (let added = 0; added < count; added++) {
      const [lane, stop] = [this.ledger.open(this.#session.heartbeat.nowMs()), new AbortController()];
      const ended = this.#keepBusy(lane, this.#running.length, stop.signal)
        .catch((error: unknown) => {
          if (stop.signal.aborted) return;
          // A server ends a connection that stalls. The rest fill the link, and all that this one moved is counted.
          if (failedFor(error, 'interrupted') && this.#wasCrowdedOut(lane)) return;
          // The others may fill a slow link so well that this one cannot even connect.
          const isMissed = isSpare ? failedFor(error) : failedFor(error, 'unreachable') && this.ledger.bytes > 0;
          if (isMissed && lane.last[1] === 0) this.wasRefused = true;
          else this.failure ??= { error };
        })
        .finally(() => (lane.isOver = true));
      this.#running.push({ stop, ended });
    }
  }

  /** Cuts off what still runs. */
  async close(): Promise<void> {
    for (const { stop } of this.#running) stop.abort();
    await Promise.all(this.#running.map(({ ended }) => ended));
  }

  #wasCrowdedOut(lane: Lane): boolean {
    const nowMs = this.#session.heartbeat.nowMs();
    const [fromMs, open] = [nowMs - CROWDED_OUT.withinMs, this.ledger.lanes.filter(({ isOver }) => !isOver)];
    if (open.length < 2 || lane.unconfirmedSinceMs !== undefined) return false;
    const recentBytes = (each: Lane): number => each.last[1] - each.bytesBy(fromMs);
    const fairBytes = sum(open.map(recentBytes)) / open.length;
    const isSlow = lane.bytesBy(fromMs) > 0 && recentBytes(lane) < CROWDED_OUT.share * fairBytes;
    return isSlow || lane.longestWaitMs(fromMs, nowMs) >= CROWDED_OUT.stallMs;
  }

  async #keepBusy(lane: Lane, index: number, outer: AbortSignal): Promise<void> {
    const { heartbeat, device, transport } = this.#session;
    const { direction, idleMs } = this.#plan;
    const listener: Listener = {
      ...this.#plan.listener,
      onBytes: (count) => lane.add((this.heardAtMs = heartbeat.nowMs()), count),
    };
    const download = async (bytes: number, signal: AbortSignal): Promise<number> => {
      await transport.download(bytes, listener, signal);
      return Infinity;
    };
    const upload = (bytes: number, signal: AbortSignal): Promise<number> =>
      this.#upload(lane, index, bytes, listener, signal);

    // Sizes differ, so that a cache which ignores the query gives itself away.
    const firstDownload = idleMs < FIRST_DOWNLOAD.belowIdleMs ? FIRST_DOWNLOAD.bytes + index : Infinity;
    let bytes = direction === 'download' ? firstDownload : FIRST_UPLOAD_BYTES;
    for (let refusals = 0; bytes > 0;) {
      const startMs = heartbeat.nowMs();
      try {
        bytes = await scoped(outer, (signal) => (direction === 'download' ? download : upload)(bytes, signal));
        refusals = 0;
      } catch (error) {
        if (!failedFor(error, 'full') || refusals++ === WHEN_FULL.retries) throw error;
        const [nowMs, promptMs] = [heartbeat.nowMs(), PROMPT.ms + PROMPT.roundTrips * this.#plan.roundTripMs()];
        if (direction === 'upload' && nowMs - startMs > promptMs) this.wholeSinceMs = nowMs;
        await device.sleep(WHEN_FULL.gapMs, outer);
      }
    }
  }

  /** Gives the size of the next upload, or 0 if there is to be none. */
  async #upload(lane: Lane, index: number, bytes: number, listener: Listener, signal: AbortSignal): Promise<number> {
    const { heartbeat, transport } = this.#session;
    const startMs = heartbeat.nowMs();
    // Not from its start: a try that follows a refusal may begin after the end, and must still be waited for.
    lane.unconfirmedSinceMs = lane.last[0];
    const confirmation = await transport.upload(Math.round(bytes), listener, signal);
    const nowMs = (this.heardAtMs = heartbeat.nowMs());
    if (!confirmation) return nowMs < this.#plan.endMs() ? bytes : 0;
    lane.confirm((this.confirmedUntilMs = nowMs), confirmation);
    if (confirmation.followsWaste) this.wholeSinceMs = nowMs;
    if (!confirmation.marks) this.guessedUntilMs = nowMs;
    const leftMs = this.#plan.endMs() - nowMs;
    if (leftMs <= 0) return 0;
    // Aims differ, so that the streams do not all idle at once.
    const aimMs = Math.min(this.#aimMs * (1 + (index % 4) / 8), leftMs + PROMPT.ms + this.#plan.roundTripMs());
    const tookMs = nowMs - startMs;
    const growth = Math.min(tookMs < MAX_GROWTH.belowMs ? MAX_GROWTH.times : Infinity, aimMs / tookMs);
    return Math.max(FIRST_UPLOAD_BYTES / 4, confirmation.bytes * growth);
  }
}
