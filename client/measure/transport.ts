/** All that the method needs from the world: a way to reach a server, and the device that it runs on. */
import type { LoadMark } from '../../wire/load.ts';
import type { LossPhase } from '../../wire/loss.ts';
import type { LossTrace } from './trace.ts';
import type { DirectionWarning } from './warnings.ts';

export const DIRECTIONS = ['download', 'upload'] as const;
export type Direction = (typeof DIRECTIONS)[number];

export const FIRST_STREAMS = 4;
/** A quarter of what a server allows one client by default. */
export const MAX_STREAMS = 32;

/** How many bytes had moved by when. */
export type Mark = [atMs: number, bytes: number];

/** What a transfer tells the method while it runs. */
export interface Listener {
  /** So many more bytes are known to have reached the far end. Bytes in a send buffer never are. */
  onBytes(count: number): void;
  /** An upload that was to be counted as it arrives will be counted by its confirmation after all. */
  onUnconfirmed?(): void;
  /** The load of a replica that carries payload. Not every release tells. */
  onLoad(replica: string, mark: LoadMark): void;
  warn(code: DirectionWarning): void;
}

/** The server's word that it has a whole upload. */
export interface Confirmation {
  bytes: number;
  /** When they arrived, on a clock of its own whose last mark is the confirmation. Unset if that is not known. */
  marks?: Mark[] | undefined;
  /** An earlier try at it took some of the link, and nobody counted how much. */
  followsWaste?: boolean;
}

export interface Limits {
  /** The most streams that are of use, and the warning for a path that needs more. */
  streams: { most: number; warning: DirectionWarning };
  /** What a stream carries before it must open a new connection, which starts slowly. Unset means no limit. */
  connectionBytes?: number;
  /** So many of the first streams may be on one connection. */
  sharingStreams?: number;
  /** Whether a stream idles while it awaits each upload's confirmation, so that one alone cannot fill a link. */
  isStopAndWait?: boolean;
}

/** Each call rejects with a `SpeedTestError`, or soon after its signal is aborted. */
export interface Transport {
  /** What messages call the server. */
  label: string;
  /** What one ping puts on the link, each way. */
  pingBytes: number;
  limits(direction: Direction): Limits;
  /** Downloads about `bytes`, or as many as it can in one go. */
  download(bytes: number, listener: Listener, signal: AbortSignal): Promise<void>;
  /**
   * Uploads about `bytes`, and gives their confirmation. A transport that hears of bytes as they arrive does better: it
   * calls `onBytes` at once, goes on for as long as it can, and gives nothing. It calls before it has a connection, since
   * the count stands still for an unconfirmed upload, and on a full link a handshake may never end.
   */
  upload(bytes: number, listener: Listener, signal: AbortSignal): Promise<Confirmation | undefined>;
  /** One round trip in ms, on a connection that carries no payload. */
  ping(signal: AbortSignal, listener?: Listener): Promise<number>;
  /** The same on a new connection, where a ping would wait behind one that is not answered. */
  freshPing?(signal: AbortSignal): Promise<number>;
}

/** Sends small packets beside a test, and counts those that are lost. */
export interface LossMeter {
  /** What one probe puts on the link, each way. */
  probeBytes: number;
  /** From now on a probe goes this often, and counts to `phase`. */
  pace(phase: LossPhase, gapMs: number): void;
  /** Whether it has slowed down, and would reach so many probes if it went on. */
  isShortOf?(probes: number): boolean;
  pause(): void;
  /** Waits, within a limit of its own, until the last probe's fate is known. It never rejects. */
  finish(signal: AbortSignal): Promise<LossTrace | undefined>;
  close(): void;
}

export interface Device {
  nowMs(): number;
  /** Ends early and quietly when `signal` is aborted. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** Whether it has had no CPU time to spare since the last call. */
  wasBusy(): boolean;
  /** Above this rate it may be the bottleneck in ways that `wasBusy` cannot see. */
  trustedBitsPerSecond?: number;
}
