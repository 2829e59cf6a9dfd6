/**
 * A link and its TCP connections as a fluid, in a time of its own, so that a test of a minute takes milliseconds.
 * Connections start slowly, share a queue, have a largest window, and hold back what follows a lost packet.
 */
import { SpeedTestError, type FailureReason } from '../../../client/measure/errors.ts';
import { MAX_STREAMS, type Device, type Direction, type Listener } from '../../../client/measure/transport.ts';
import type { Confirmation, Mark, Transport } from '../../../client/measure/transport.ts';
import { Random, type Line } from './lines.ts';

export interface Scene {
  mbps: Record<Direction, number>;
  roundTripMs: number;
  queueMs: number;
  /** Gives each direction its changing rate. The queue's size in bytes stays that of `mbps`. */
  line?(direction: Direction): Line;
  /** Somebody else's connections, in each direction. Times are from its first transfer. */
  competitor?: { atMs: number; forMs: number; streams: number };
  /** The most that is added to a ping at random. */
  jitterMs?: number;
  /** Whether pings bypass the queue. */
  hasFairQueue?: boolean;
  /** Of packets. */
  lossShare?: number;
  /** `rate` ignores random loss and keeps a short queue, like BBR. `loss` fills the queue and backs off, like CUBIC. */
  congestion: 'rate' | 'loss';
  /** How an upload is heard of: as it arrives, or when it is whole, with or without the times of its arrival. */
  uploads: 'live' | 'marked' | 'held';
  pause?: { atMs: number; forMs: number };
  reset?: { atMs: number; reason: FailureReason };
  /** The server is full for a moment whenever a stream comes with its next upload. */
  refusesFirstTries?: boolean;
  /** Each stream's first upload is heard of as it arrives, and ends after so many bytes. */
  firstLiveBytes?: number;
  /** From then on the first connections lose every packet, until the server ends them. */
  starved?: { atMs: number; streams: number };
  /** Who can move only a share of what the link carries. */
  limit?: { by: 'saturated' | 'throttled' | 'device-busy'; share: number };
  seed: number;
}

const STEP_MS = 10;
const PACKET_BYTES = 1448;
const MAX_WINDOW_BYTES = 3e6;
const MAX_TRANSFER_BYTES = 256e6;
const SERVER_TIMEOUT_MS = 15_000;
const LEAST_RESEND_MS = 200;
const GIVE_UP_MS = 600_000;

interface Flow {
  direction: Direction;
  startsAtMs: number;
  leftBytes: number;
  windowBytes: number;
  isSlowStart: boolean;
  /** Bytes that have crossed, and wait behind a lost packet or for a paused reader. */
  heldBytes: number;
  heldUntilMs: number;
  isStarved?: boolean;
  /** In an outage: when it next tries, and how long it then waits. */
  resend?: { atMs: number; waitMs: number };
  /** Set if it is a competitor's. */
  endsAtMs?: number;
  deliver(bytes: number): void;
  end(error?: unknown): void;
}

export class SimulatedLink implements Transport, Device {
  readonly label = 'the simulated server';
  readonly pingBytes = 0;
  readonly #scene: Scene;
  readonly #flows = new Set<Flow>();
  readonly #timers = new Set<{ atMs: number; wake(): void }>();
  readonly #queuedMs = { download: 0, upload: 0 };
  readonly #refused = new Set<Listener>();
  readonly #begun = new Set<Listener>();
  /** What has arrived of the uploads, unless all are `live`. */
  uploadedBytes = 0;
  #nowMs = 0;
  readonly #startMs: Partial<Record<Direction, number>> = {};
  readonly #random: Random;
  readonly #lines: Partial<Record<Direction, Line>> = {};
  #isDown = false;
  /** Whether the method has something new to act on. */
  #hasNews = true;
  wasReset = false;
  /** At each step, the test's bytes that had crossed so far, and those that the line would have carried for it. */
  readonly #totals = { download: [{ carried: 0, offered: 0 }], upload: [{ carried: 0, offered: 0 }] };

  constructor(scene: Scene) {
    this.#scene = scene;
    this.#random = new Random(~scene.seed);
  }

  get #loadedMs(): number {
    return this.#scene.roundTripMs + this.#queuedMs.download + this.#queuedMs.upload;
  }

  get #isPaused(): boolean {
    const { pause } = this.#scene;
    return pause !== undefined && this.#nowMs >= pause.atMs && this.#nowMs < pause.atMs + pause.forMs;
  }

  /** Moves time on until `work` is over. */
  async play<T>(work: Promise<T>): Promise<T> {
    let isOver = false;
    work.catch(() => {}).finally(() => (isOver = true));
    while (!isOver) {
      if ((this.#nowMs += STEP_MS) > GIVE_UP_MS) throw new Error('the test never ended');
      for (const direction of ['download', 'upload'] as const) this.#move(direction);
      if (this.#isPaused) continue;
      for (const timer of [...this.#timers]) if (timer.atMs <= this.#nowMs) timer.wake();
      if (!this.#hasNews) continue;
      await new Promise(setImmediate);
      this.#hasNews = false;
    }
    return work;
  }

  /** The mean rates between two moments of a direction: what crossed for the test, and what the line had for it. */
  ratesBetween(direction: Direction, fromSeconds: number, toSeconds: number): { carried: number; offered: number } {
    const stepAt = (seconds: number) => Math.round((this.#startMs[direction]! + seconds * 1000) / STEP_MS);
    const [from, to] = [stepAt(fromSeconds), stepAt(toSeconds)];
    const totals = this.#totals[direction];
    const rateOf = (what: 'carried' | 'offered') =>
      ((totals[to]![what] - totals[from]![what]) * 8000) / ((to - from) * STEP_MS);
    return { carried: rateOf('carried'), offered: rateOf('offered') };
  }

  nowMs = () => this.#nowMs;
  wasBusy = () => this.#scene.limit?.by === 'device-busy' && this.#flows.size > 0;
  limits = (direction: Direction) => ({
    streams: { most: MAX_STREAMS, warning: 'few-streams' as const },
    isStopAndWait: direction === 'upload' && this.#scene.uploads !== 'live',
  });

  sleep(ms: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (signal?.aborted) return resolve();
      const wake = () => {
        this.#hasNews = true;
        this.#timers.delete(timer);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const timer = { atMs: this.#nowMs + ms, wake };
      this.#timers.add(timer);
      signal?.addEventListener('abort', wake);
    });
  }

  async ping(signal: AbortSignal, listener?: Listener): Promise<number> {
    const { hasFairQueue, jitterMs = 0 } = this.#scene;
    const sentMs = this.#nowMs;
    const roundTripMs = (hasFairQueue ? this.#scene.roundTripMs : this.#loadedMs) + this.#random.uniform(0, jitterMs);
    for (let waitMs = LEAST_RESEND_MS; this.#isDown && !signal.aborted; waitMs *= 2) await this.sleep(waitMs, signal);
    await this.sleep(roundTripMs, signal);
    signal.throwIfAborted();
    const totalOf = (cause: string) => (this.#scene.limit?.by === cause ? this.#nowMs : 0);
    listener?.onLoad('a', {
      watchedMs: this.#nowMs,
      saturatedMs: totalOf('saturated'),
      throttledMs: totalOf('throttled'),
    });
    return this.#nowMs - sentMs > roundTripMs + STEP_MS ? this.#nowMs - sentMs : roundTripMs;
  }

  download(bytes: number, listener: Listener, signal: AbortSignal): Promise<void> {
    return this.#transfer('download', bytes, (count) => listener.onBytes(count), signal);
  }

  async upload(bytes: number, listener: Listener, signal: AbortSignal): Promise<Confirmation | undefined> {
    if (this.#scene.refusesFirstTries && !this.#refused.delete(listener)) {
      this.#refused.add(listener);
      await this.sleep(this.#scene.roundTripMs, signal);
      throw new SpeedTestError('full', `${this.label} is full`);
    }
    if (this.#scene.uploads === 'live') {
      listener.onBytes(0);
      return void (await this.#transfer('upload', Infinity, (count) => listener.onBytes(count), signal));
    }
    if (this.#scene.firstLiveBytes && !this.#begun.has(listener)) {
      this.#begun.add(listener);
      const deliver = (count: number) => {
        this.uploadedBytes += count;
        listener.onBytes(count);
      };
      return void (await this.#transfer('upload', this.#scene.firstLiveBytes, deliver, signal));
    }
    const marks: Mark[] = [[this.#nowMs, 0]];
    const deliver = (count: number) => {
      this.uploadedBytes += count;
      marks.push([this.#nowMs, marks.at(-1)![1] + count]);
    };
    await this.#transfer('upload', bytes, deliver, signal);
    await this.sleep(this.#scene.roundTripMs / 2, signal);
    signal.throwIfAborted();
    if (this.#scene.uploads === 'held') listener.warn('buffered');
    return { bytes: marks.at(-1)![1], marks: this.#scene.uploads === 'marked' ? marks : undefined };
  }

  #transfer(direction: Direction, bytes: number, deliver: Flow['deliver'], signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      if (this.#startMs[direction] === undefined) this.#begin(direction);
      const flow = this.#open(direction, this.#nowMs + 1.5 * this.#loadedMs, {
        leftBytes: Math.min(bytes, this.#scene.uploads === 'live' ? Infinity : MAX_TRANSFER_BYTES),
        deliver,
        end: (error) => {
          this.#hasNews = true;
          if (this.#flows.delete(flow)) (error ? reject : resolve)(error as never);
        },
      });
      signal.addEventListener('abort', () => flow.end(signal.reason));
    });
  }

  #open(direction: Direction, startsAtMs: number, own: Pick<Flow, 'leftBytes' | 'deliver' | 'end' | 'endsAtMs'>): Flow {
    const flow = {
      direction,
      startsAtMs,
      windowBytes: 10 * PACKET_BYTES,
      isSlowStart: true,
      heldBytes: 0,
      heldUntilMs: 0,
      ...own,
    };
    this.#flows.add(flow);
    return flow;
  }

  /** The line and the competitor of the last direction give way to this one's. */
  #begin(direction: Direction): void {
    const { line, competitor: { atMs = 0, forMs = 0, streams = 0 } = {} } = this.#scene;
    this.#startMs[direction] = this.#nowMs;
    this.#lines.download = undefined;
    this.#lines[direction] = line?.(direction);
    this.#flows.clear();
    const theirs = { leftBytes: Infinity, endsAtMs: this.#nowMs + atMs + forMs, deliver() {}, end() {} };
    for (let count = 0; count < streams; count++) this.#open(direction, this.#nowMs + atMs, theirs);
  }

  #chance(share: number): boolean {
    return this.#random.uniform() < share;
  }

  /** In an outage a connection tries again after twice as long each time, and then starts slowly. */
  #awaitsResend(flow: Flow): boolean {
    if (this.#isDown) flow.resend ??= { atMs: this.#nowMs, waitMs: LEAST_RESEND_MS + this.#scene.roundTripMs };
    if (!flow.resend || this.#nowMs < flow.resend.atMs) return flow.resend !== undefined;
    const { waitMs } = flow.resend;
    flow.resend = this.#isDown ? { atMs: this.#nowMs + waitMs, waitMs: 2 * waitMs } : undefined;
    [flow.windowBytes, flow.isSlowStart] = [2 * PACKET_BYTES, true];
    return this.#isDown;
  }

  #starve(flows: Flow[]): void {
    const { atMs = Infinity, streams } = this.#scene.starved ?? {};
    const sinceMs = this.#nowMs - atMs;
    if (sinceMs >= 0 && sinceMs < STEP_MS) for (const flow of flows.slice(0, streams)) flow.isStarved = true;
    if (sinceMs < SERVER_TIMEOUT_MS) return;
    for (const flow of flows) if (flow.isStarved) flow.end(new SpeedTestError('interrupted', 'it was reset'));
  }

  #move(direction: Direction): void {
    const { mbps, roundTripMs, lossShare = 0, congestion, limit, reset } = this.#scene;
    const totals = { ...this.#totals[direction].at(-1)! };
    this.#totals[direction].push(totals);
    const line = this.#lines[direction];
    const level = line?.(this.#nowMs - this.#startMs[direction]!, totals.carried / (mbps[direction] * 125)) ?? 1;
    if (line) this.#isDown = level === 0;
    const queueMs = this.#scene.queueMs / (level || 1);
    const flows = [...this.#flows].filter(
      (flow) =>
        flow.direction === direction && flow.startsAtMs <= this.#nowMs && this.#nowMs < (flow.endsAtMs ?? Infinity),
    );
    this.#starve(flows);
    const sending = flows.filter(
      (flow) => flow.leftBytes > 0 && flow.heldBytes < MAX_WINDOW_BYTES && !flow.isStarved && !this.#awaitsResend(flow),
    );
    const bytesPerMs = mbps[direction] * 125 * level * (limit?.share ?? 1);
    totals.offered += bytesPerMs * STEP_MS;
    const flightBytes = sending.reduce((sum, { windowBytes }) => sum + windowBytes, 0);
    const wantedMs = Math.max(0, flightBytes / bytesPerMs - roundTripMs) || 0;
    this.#queuedMs[direction] = limit ? 0 : Math.min(queueMs, wantedMs);
    const turnMs = roundTripMs + Math.min(queueMs, wantedMs);
    const isFull = wantedMs > (congestion === 'rate' ? Math.min(queueMs, Math.max(10, roundTripMs)) : queueMs);

    for (const flow of sending) {
      const bytes = Math.min(flow.leftBytes, (flow.windowBytes * STEP_MS) / (roundTripMs + wantedMs));
      flow.leftBytes -= bytes;
      flow.heldBytes += bytes;
      if (flow.endsAtMs) totals.offered -= bytes;
      else totals.carried += bytes;
      const isLost = this.#chance((lossShare * bytes) / PACKET_BYTES);
      const backsOff =
        (isFull && this.#chance(flow.isSlowStart ? 1 : STEP_MS / turnMs)) || (isLost && congestion === 'loss');
      const mayLose = this.#nowMs >= flow.heldUntilMs;
      if (mayLose && (isLost || (backsOff && wantedMs > queueMs))) flow.heldUntilMs = this.#nowMs + turnMs;
      if (backsOff && mayLose)
        [flow.windowBytes, flow.isSlowStart] = [flow.windowBytes * (congestion === 'rate' ? 0.9 : 0.7), false];
      const gain = flow.isSlowStart ? 0.7 : congestion === 'rate' ? 0.05 : PACKET_BYTES / flow.windowBytes + 0.01;
      flow.windowBytes *= Math.exp(Math.min(0.7, (gain * STEP_MS) / turnMs));
      flow.windowBytes = Math.min(MAX_WINDOW_BYTES, Math.max(2 * PACKET_BYTES, flow.windowBytes));
    }
    if (this.#isPaused || this.#isDown) return;
    for (const flow of flows) {
      const isDue =
        this.#nowMs >= flow.heldUntilMs - STEP_MS && (flow.heldBytes >= PACKET_BYTES || flow.leftBytes === 0);
      if (!isDue) continue;
      flow.deliver(flow.heldBytes);
      flow.heldBytes = 0;
      if (flow.leftBytes === 0) flow.end();
    }
    if (!reset || this.wasReset || this.#nowMs < reset.atMs || !flows[0]) return;
    this.wasReset = true;
    flows[0].end(new SpeedTestError(reset.reason, `${this.label} reset a transfer`));
  }
}
