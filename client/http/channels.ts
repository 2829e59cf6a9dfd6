/**
 * Transfers over WebSockets. Each has a connection of its own even where requests share one, no proxy buffers them, and
 * the server reports how much of an upload has arrived.
 */
import { WINDOW_PARAMETER, type Tally } from '../../wire/page-api.ts';
import { sleep } from '../clock.ts';
import { SpeedTestError } from '../measure/errors.ts';
import type { Direction, Listener } from '../measure/transport.ts';
import type { Channel, Web } from './web.ts';
import { Window } from './window.ts';

const KIB = 1024;
const MESSAGE_BYTES = { least: 16 * KIB, most: 1024 * KIB };
/** A browser cannot take bytes back, so without a window they would go on leaving long after the test. */
const UPLOAD_WINDOW = { leastBytes: 32 * KIB, slackMs: 100 };
/**
 * Firefox and WebKit read a WebSocket whether or not the page keeps up, and then fail under what they hold. The least is
 * more than TCP has in flight by default. The server is told of new room when this share of the window is used.
 */
const DOWNLOAD_WINDOW = { leastBytes: 8 * 1024 * KIB, slackMs: 10, share: 1 / 8 };
/** A download that waits for its window for this share of the time is set by the browser. Buffers on the way hold less. */
const BEHIND = { share: 0.5, afterBytes: 4 * DOWNLOAD_WINDOW.leastBytes };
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
  /** With a query. */
  path: string;
  listener: Listener;
  roundTripMs(): number;
  leastRoundTripMs: number;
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
  readonly #window: Window;
  #sentBytes = 0;
  #countedBytes = 0;
  #cost = { ms: 0, megabytes: 0 };
  isGivingWay = false;

  constructor(channel: Channel, plan: ChannelPlan) {
    this.#channel = channel;
    this.#plan = plan;
    this.#window = new Window(UPLOAD_WINDOW.leastBytes, () => plan.roundTripMs() + UPLOAD_WINDOW.slackMs);
  }

  get isDrained(): boolean {
    return this.#countedBytes === this.#sentBytes;
  }

  onCount(bytes: number): void {
    if (!(bytes > this.#countedBytes && bytes <= this.#sentBytes)) return;
    this.#plan.listener.onBytes(bytes - this.#countedBytes);
    this.#countedBytes = bytes;
    this.#window.note(bytes);
  }

  fill(): void {
    const bytes = Math.round(Math.min(MESSAGE_BYTES.most, Math.max(MESSAGE_BYTES.least, this.#window.bytes / 16)));
    const hasRoom = (): boolean =>
      this.#sentBytes - this.#countedBytes < this.#window.bytes && this.#channel.bufferedAmount < MAX_BUFFERED_BYTES;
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

class Downloader {
  readonly #channel: Channel;
  readonly #listener: Listener;
  readonly #window: Window;
  readonly #startMs = performance.now();
  #takenBytes = 0;
  #allowedBytes = DOWNLOAD_WINDOW.leastBytes;

  constructor(channel: Channel, { listener, leastRoundTripMs }: ChannelPlan) {
    [this.#channel, this.#listener] = [channel, listener];
    // Not the current round trip, which the backlog itself would lengthen.
    this.#window = new Window(this.#allowedBytes, () => leastRoundTripMs + DOWNLOAD_WINDOW.slackMs);
  }

  onMessage(bytes: number): void {
    this.#window.note((this.#takenBytes += bytes));
    const allowedBytes = this.#takenBytes + this.#window.bytes;
    if (allowedBytes - this.#allowedBytes < DOWNLOAD_WINDOW.share * this.#window.bytes) return;
    this.#channel.say(String((this.#allowedBytes = allowedBytes)));
  }

  /** The backlog of a browser that cannot keep up delays pings too, and must not pass for the line's queue. */
  onHeld(heldMs: number): void {
    const isMostly = heldMs > BEHIND.share * (performance.now() - this.#startMs);
    if (isMostly && this.#takenBytes > BEHIND.afterBytes) this.#listener.warn('device-busy');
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
    let downloader: Downloader | undefined;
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
    const onTally = ({ bytes = 0, replica, load, heldMs = 0 }: Partial<Tally>): void => {
      downloader?.onHeld(heldMs);
      if (replica && load) listener.onLoad(replica, load);
      uploader?.onCount(bytes);
      uploader?.fill();
      if ((signal.aborted || uploader?.isGivingWay) && uploader?.isDrained) end();
    };
    const hasWindow = direction === 'download' && web.hasFewConnections;
    const channel = web.openChannel(
      hasWindow ? `${plan.path}&${WINDOW_PARAMETER}=${DOWNLOAD_WINDOW.leastBytes}` : plan.path,
      {
        onOpen() {
          isOpen = true;
          plan.onOpen();
          if (signal.aborted) return end();
          if (hasWindow) downloader = new Downloader(channel, plan);
          if (direction === 'download') return;
          listener.onBytes(0);
          uploader = new Uploader(channel, plan);
          uploader.fill();
        },
        onMessage(data) {
          if (over.signal.aborted) return;
          if (typeof data === 'string') onTally(parseTally(data));
          else if (direction === 'download') {
            listener.onBytes(data.length);
            downloader?.onMessage(data.length);
          }
        },
        onClose: end,
      },
    );
    const onAbort = (): void => {
      if (uploader?.isDrained === false) void sleep(DRAIN_MS, over.signal).then(end);
      else if (!isOpen && web.hasFewConnections) void sleep(OPENING_MS, over.signal).then(end);
      else end();
    };
    signal.addEventListener('abort', onAbort, { signal: over.signal });
  });
}
