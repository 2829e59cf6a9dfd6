/** Brings one target's results and outages to its server, once each, however long that takes. */
import { randomUUID } from 'node:crypto';
import { isFinalRefusal, retryAfterSecondsOf } from '../../client/node/share.ts';
import { causeOf } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { backoffMs } from '../../runtime/time.ts';
import type { Labels } from '../../wire/labels.ts';
import { AGE_SECONDS } from '../../wire/results.ts';
import type { Clocks } from '../clock.ts';
import { AROUND_SLEEP_MS, SAVE_OUTAGE_MS, SHARE_BACKOFF_MS } from '../limits.ts';
import type { Span } from '../outages.ts';
import { ageMsOf, FORMAT, momentOf, type Entry } from './entry.ts';
import type { Outbox } from './outbox.ts';
import type { SendEntry } from './send.ts';

export interface SharerDeps {
  /** For the log. */
  target: string;
  outbox: Outbox;
  send: SendEntry;
  labels: Labels;
  clocks: Clocks;
  log: Log;
}

export class Sharer {
  readonly #deps: SharerDeps;
  readonly #counts = { stored: 0, refused: 0, expired: 0 };
  #retry = { failures: 0, atMs: -Infinity };
  /** Saved as far as it has come, and not to be sent until it ends. */
  #ongoing: { key: string; savedAtMs: number } | undefined;
  #sending: Promise<void> | undefined;

  constructor(deps: SharerDeps) {
    this.#deps = deps;
  }

  get backlog(): number {
    return this.#deps.outbox.size;
  }

  get counts(): Record<'stored' | 'refused' | 'dropped', number> {
    const { stored, refused, expired } = this.#counts;
    return { stored, refused, dropped: expired + this.#deps.outbox.dropped };
  }

  add(event: Entry['event'], agoMs = 0, key: string = randomUUID()): void {
    const { outbox, labels, clocks } = this.#deps;
    outbox.put({ format: FORMAT, key, ended: momentOf(clocks, agoMs), labels, event });
  }

  addOutage(outage: Span, nowMs: number): void {
    this.#putOutage(outage, nowMs, this.#ongoing?.key);
    this.#ongoing = undefined;
    this.retryNow();
  }

  /** So that a power cut in the middle of an outage does not lose it. A sleep may yet explain a shorter one. */
  saveOngoing(outage: Span): void {
    const { key = randomUUID(), savedAtMs = -Infinity } = this.#ongoing ?? {};
    if (outage.toMs - outage.fromMs <= AROUND_SLEEP_MS.before || outage.toMs - savedAtMs < SAVE_OUTAGE_MS) return;
    this.#ongoing = { key, savedAtMs: outage.toMs };
    this.#putOutage(outage, outage.toMs, key);
  }

  retryNow(): void {
    this.#retry = { failures: 0, atMs: -Infinity };
  }

  /** Sends what waits, until the server does not take one. It does nothing while it backs off, and never rejects. */
  flush(signal: AbortSignal): Promise<void> | undefined {
    if (this.backlog > 0 && this.#deps.clocks.nowMs() >= this.#retry.atMs)
      this.#sending ??= this.#sendAll(signal).finally(() => (this.#sending = undefined));
    return this.#sending;
  }

  /** Resolves when nothing is being sent or written. */
  async settled(): Promise<void> {
    await this.#sending;
    await this.#deps.outbox.settled();
  }

  #putOutage({ fromMs, toMs, isPartial }: Span, nowMs: number, key: string | undefined): void {
    const seconds = Math.round(toMs - fromMs) / 1000;
    this.add({ type: 'outage', seconds, ...(isPartial && { partial: true }) }, nowMs - toMs, key);
  }

  async #sendAll(signal: AbortSignal): Promise<void> {
    const { outbox } = this.#deps;
    while (!signal.aborted) {
      const keys = outbox.keys.filter((key) => key !== this.#ongoing?.key);
      // The newest first, which the server can still confirm. Each failure moves on, so that none blocks the rest.
      const key = keys.at(-1 - (this.#retry.failures % keys.length));
      if (key === undefined) return;
      const entry = await outbox.read(key);
      if (!entry) continue;
      const outcome = await this.#send(entry, signal);
      if (!outcome) return;
      outbox.remove(key);
      this.#counts[outcome]++;
      this.retryNow();
    }
  }

  /** Gives nothing if it must be sent again. */
  async #send(entry: Entry, signal: AbortSignal): Promise<'stored' | 'refused' | 'expired' | undefined> {
    const { target, send, clocks, log } = this.#deps;
    const [ageSeconds, about] = [ageMsOf(entry.ended, clocks) / 1000, { target, type: entry.event.type }];
    if (ageSeconds > AGE_SECONDS.max) {
      log.warn(about, 'dropped, since it is too old for the server');
      return 'expired';
    }
    try {
      log.info({ ...about, ...(await send(entry, ageSeconds, signal)) }, 'stored');
      return 'stored';
    } catch (error) {
      if (signal.aborted) return undefined;
      if (isFinalRefusal(error)) {
        log.warn({ ...about, cause: causeOf(error) }, 'not stored, and given up');
        return 'refused';
      }
      const [failures, { first, most }] = [this.#retry.failures + 1, SHARE_BACKOFF_MS];
      const askedMs = Math.min(most, 1000 * (retryAfterSecondsOf(error) ?? 0));
      this.#retry = { failures, atMs: clocks.nowMs() + Math.max(askedMs, backoffMs(failures, first, most)) };
      log.warn({ ...about, cause: causeOf(error) }, 'not stored yet');
      return undefined;
    }
  }
}
