/**
 * Transfers over WebSockets. Each has a connection of its own even where requests share one, no proxy buffers them, and
 * the server reports how much of an upload has arrived.
 */
import type { Tally } from '../../wire/page-api.ts';
import { sleep } from '../clock.ts';
import { SpeedTestError } from '../measure/errors.ts';
import type { Direction, Listener } from '../measure/transport.ts';
import type { Channel, Web } from './web.ts';

const KIB = 1024;
const MESSAGE_BYTES = { least: 16 * KIB, most: 1024 * KIB };
/**
 * What may be sent and not yet counted: several times what a round trip carries, so that TCP alone sets the pace. A
 * browser cannot take bytes back, so without this they would go on leaving long after the test.
 */
const AHEAD = { leastBytes: 32 * KIB, times: 4, slackMs: 100 };
const MAX_BUFFERED_BYTES = 8 * 1024 * KIB;
/**
 * How long an upload that is stopped waits for the count of its last bytes. A stream that began with the link to itself
 * stays far ahead, so on an ordinary line that takes up to half of this.
 */
const DRAIN_MS = 3000;
/** How long a transfer that is stopped waits for its handshake. A browser reports one that is cut short as a failure. */
const OPENING_MS = 1000;

/**
 * A browser whose developer tools or automation are attached copies each message for them, and then tops out at a few
 * hundred Mbit/s. It shows in the time that sending takes.
 */
const COSTLY = { aboveMsPerMegabyte: 4.5, afterMegabytes: 3, fromMessageBytes: 64 * KIB };

export interface ChannelPlan {
  direction: Direction;
  path: string;
  listener: Listener;
  roundTripMs(): number;
  onOpen(): void;
  /** Says whether the upload should end, for requests to take its place. */
  onCostly(): boolean;
  signal: AbortSignal;
}

function parseTally(text: string): Partial<Tally> {
  try {
    return (JSON.parse(text) as Partial<Tally> | null) ?? {};
  } catch {
    return {};
  }
}

class Uploader {
  readonly #channel: Channel;
  readonly #plan: ChannelPlan;
  readonly #counts: [atMs: number, bytes: number][] = [[performance.now(), 0]];
  #aheadBytes = AHEAD.leastBytes;
  #sentBytes = 0;
  #countedBytes = 0;
  #cost = { ms: 0, megabytes: 0 };
  isGivingWay = false;

  constructor(channel: Channel, plan: ChannelPlan) {
    this.#channel = channel;
    this.#plan = plan;
  }

  get isDrained(): boolean {
    return this.#countedBytes === this.#sentBytes;
  }

  onCount(bytes: number): void {
    if (!(bytes > this.#countedBytes && bytes <= this.#sentBytes)) return;
    this.#plan.listener.onBytes(bytes - this.#countedBytes);
    this.#countedBytes = bytes;
    const nowMs = performance.now();
    this.#counts.push([nowMs, bytes]);
    const sinceMs = nowMs - this.#plan.roundTripMs() - AHEAD.slackMs;
    while (this.#counts[1]![0] < sinceMs) this.#counts.shift();
    this.#aheadBytes = Math.max(this.#aheadBytes, AHEAD.times * (bytes - this.#counts[0]![1]));
  }

  fill(): void {
    const bytes = Math.round(Math.min(MESSAGE_BYTES.most, Math.max(MESSAGE_BYTES.least, this.#aheadBytes / 16)));
    const hasRoom = (): boolean =>
      this.#sentBytes - this.#countedBytes < this.#aheadBytes && this.#channel.bufferedAmount < MAX_BUFFERED_BYTES;
    const [startMs, beforeBytes] = [performance.now(), this.#sentBytes];
    if (this.#plan.signal.aborted || this.isGivingWay) return;
    for (; hasRoom(); this.#sentBytes += bytes) this.#channel.send(bytes);
    if (bytes >= COSTLY.fromMessageBytes) this.#noteCost(performance.now() - startMs, this.#sentBytes - beforeBytes);
  }

  #noteCost(tookMs: number, bytes: number): void {
    const { ms, megabytes } = (this.#cost = {
      ms: this.#cost.ms + tookMs,
      megabytes: this.#cost.megabytes + bytes / 1e6,
    });
    if (megabytes < COSTLY.afterMegabytes) return;
    this.isGivingWay = ms / megabytes > COSTLY.aboveMsPerMegabyte && this.#plan.onCostly();
  }
}

/** Says whether a WebSocket opened. It carries nothing. */
export function openAndClose(web: Web, path: string, signal: AbortSignal): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const channel = web.openChannel(path, {
      onOpen: () => resolve(true),
      onMessage() {},
      onClose: () => resolve(false),
    });
    signal.addEventListener('abort', () => {
      reject(signal.reason as Error);
      channel.close();
    });
  });
}

/** Moves payload until the signal is aborted. Resolves only if it did not open or gave way, and says which. */
export function transferOverChannel(web: Web, plan: ChannelPlan): Promise<'unopened' | 'gave-way'> {
  const { direction, listener, signal } = plan;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const over = new AbortController();
    let uploader: Uploader | undefined;
    let isOpen = false;
    const end = (): void => {
      if (over.signal.aborted) return;
      over.abort();
      channel.close();
      if (signal.aborted) reject(signal.reason as Error);
      else if (uploader?.isGivingWay && uploader.isDrained) resolve('gave-way');
      else if (isOpen) reject(new SpeedTestError('interrupted', `${web.label} ended the ${direction} midway`));
      else resolve('unopened');
    };
    const onTally = ({ bytes = 0, replica, load }: Partial<Tally>): void => {
      if (replica && load) listener.onLoad(replica, load);
      uploader?.onCount(bytes);
      uploader?.fill();
      if ((signal.aborted || uploader?.isGivingWay) && uploader?.isDrained) end();
    };
    const channel = web.openChannel(plan.path, {
      onOpen() {
        isOpen = true;
        plan.onOpen();
        if (signal.aborted) return end();
        if (direction === 'download') return;
        listener.onBytes(0);
        uploader = new Uploader(channel, plan);
        uploader.fill();
      },
      onMessage(data) {
        if (over.signal.aborted) return;
        if (typeof data === 'string') onTally(parseTally(data));
        else if (direction === 'download') listener.onBytes(data.length);
      },
      onClose: end,
    });
    const onAbort = (): void => {
      if (uploader?.isDrained === false) void sleep(DRAIN_MS, over.signal).then(end);
      else if (!isOpen && web.hasFewConnections) void sleep(OPENING_MS, over.signal).then(end);
      else end();
    };
    signal.addEventListener('abort', onAbort, { signal: over.signal });
  });
}
