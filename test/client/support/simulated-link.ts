/**
 * A link and its TCP connections as a fluid, in a time of its own, so that a test of a minute takes milliseconds.
 * Connections start slowly, share a queue, have a largest window, and hold back what follows a lost packet.
 */
import { SpeedTestError, type FailureReason } from '../../../client/measure/errors.ts';
import { MAX_STREAMS, type Device, type Direction, type Listener } from '../../../client/measure/transport.ts';
import type { Confirmation, Mark, Transport } from '../../../client/measure/transport.ts';

export interface Scene {
  mbps: Record<Direction, number>;
  roundTripMs: number;
  queueMs: number;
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
  deliver(bytes: number): void;
  end(error?: unknown): void;
}

export class SimulatedLink implements Transport, Device {
  readonly label = 'the simulated server';
  readonly pingBytes = 0;
  readonly trustedBitsPerSecond = Infinity;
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
  #random: number;
  wasReset = false;
  /** The bytes that crossed in each step, from a direction's first transfer to its last. */
  readonly #carried: Record<Direction, number[]> = { download: [], upload: [] };

  constructor(scene: Scene) {
    this.#scene = scene;
    this.#random = scene.seed;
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
      await new Promise(setImmediate);
    }
    return work;
  }

  /** The least and the greatest mean rate that the link carried over any `seconds` of a direction. */
  carriedOver(direction: Direction, seconds: number): [number, number] {
    const totals = [0];
    for (const bytes of this.#carried[direction]) totals.push(totals.at(-1)! + (bytes ?? 0));
    const steps = Math.min(Math.round((seconds * 1000) / STEP_MS), totals.length - 1);
    const rates = totals.slice(steps).map((total, at) => ((total - totals[at]!) * 8000) / (steps * STEP_MS));
    return [Math.min(...rates), Math.max(...rates)];
  }

  nowMs = () => this.#nowMs;
  wasBusy = () => this.#scene.limit?.by === 'device-busy' && this.#flows.size > 0;
  limits = (direction: Direction) => ({
    streams: { most: MAX_STREAMS, warning: 'few-streams' as const },
    connectionBytes: Infinity,
    goesByFits: direction === 'upload' && this.#scene.uploads !== 'live',
  });

  sleep(ms: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (signal?.aborted) return resolve();
      const wake = () => {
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
    const [sentMs, roundTripMs] = [this.#nowMs, this.#loadedMs];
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
      const flow: Flow = {
        direction,
        startsAtMs: this.#nowMs + 1.5 * this.#loadedMs,
        leftBytes: Math.min(bytes, this.#scene.uploads === 'live' ? Infinity : MAX_TRANSFER_BYTES),
        windowBytes: 10 * PACKET_BYTES,
        isSlowStart: true,
        heldBytes: 0,
        heldUntilMs: 0,
        deliver,
        end: (error) => this.#flows.delete(flow) && (error ? reject(error) : resolve()),
      };
      this.#flows.add(flow);
      signal.addEventListener('abort', () => flow.end(signal.reason));
    });
  }

  #chance(share: number): boolean {
    this.#random = (Math.imul(this.#random, 1664525) + 1013904223) >>> 0;
    return this.#random / 2 ** 32 < share;
  }

  #starve(flows: Flow[]): void {
    const { atMs = Infinity, streams } = this.#scene.starved ?? {};
    const sinceMs = this.#nowMs - atMs;
    if (sinceMs >= 0 && sinceMs < STEP_MS) for (const flow of flows.slice(0, streams)) flow.isStarved = true;
    if (sinceMs < SERVER_TIMEOUT_MS) return;
    for (const flow of flows) if (flow.isStarved) flow.end(new SpeedTestError('interrupted', 'it was reset'));
  }

  #move(direction: Direction): void {
    const { mbps, roundTripMs, queueMs, lossShare = 0, congestion, limit, reset } = this.#scene;
    const flows = [...this.#flows].filter((flow) => flow.direction === direction && flow.startsAtMs <= this.#nowMs);
    this.#starve(flows);
    const sending = flows.filter((flow) => flow.leftBytes > 0 && flow.heldBytes < MAX_WINDOW_BYTES && !flow.isStarved);
    const bytesPerMs = mbps[direction] * 125 * (limit?.share ?? 1);
    const flightBytes = sending.reduce((sum, { windowBytes }) => sum + windowBytes, 0);
    const wantedMs = Math.max(0, flightBytes / bytesPerMs - roundTripMs);
    this.#queuedMs[direction] = limit ? 0 : Math.min(queueMs, wantedMs);
    const turnMs = roundTripMs + Math.min(queueMs, wantedMs);
    const isFull = wantedMs > (congestion === 'rate' ? Math.min(queueMs, Math.max(10, roundTripMs)) : queueMs);

    for (const flow of sending) {
      const bytes = Math.min(flow.leftBytes, (flow.windowBytes * STEP_MS) / (roundTripMs + wantedMs));
      flow.leftBytes -= bytes;
      flow.heldBytes += bytes;
      const step = (this.#nowMs - (this.#startMs[direction] ??= this.#nowMs)) / STEP_MS;
      this.#carried[direction][step] = (this.#carried[direction][step] ?? 0) + bytes;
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
    if (this.#isPaused) return;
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
