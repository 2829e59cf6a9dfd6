/** The routes of our own page and command, as both sides see them. docs/reference/protocol.md describes them. */
import type { LoadMark } from './load.ts';
import type { LossCounts, LossPhase } from './loss.ts';

export const TOKEN_PARAMETER = 'access_token';

/** The path prefix that carries a token, for clients that keep nothing of a server's URL but its path. */
export const tokenPrefix = (token: string): string => `/t/${token}`;

/** `start` has the test page begin at once. A directory's page passes over the last server on `next`, and opens its `list`. */
export const FRAGMENTS = { start: '#start', next: '#next', list: '#list' };

/**
 * On the answers of `/api/info`, `/api/ping` and `/api/download`: a name that differs between a client's connections. It
 * is there only over HTTP/2 with no proxy in between. Older releases leave it out.
 */
export const CONNECTION_HEADER = 'x-speedfleet-connection';

/** The answer of `/api/info`. */
export interface Info {
  client: string;
  name: string | null;
  ports: Partial<Record<'mmg' | 'http' | 'iperf3' | 'stamp', number | undefined>>;
  byteOrder: string;
  /** Whether `/api/download` and `/api/upload` take WebSockets. Older releases leave it out. */
  webSockets?: boolean;
  /** Whether `/api/loss` can be expected to give this client a figure. */
  tcpLoss?: boolean;
}

/**
 * On a download's WebSocket: the server pauses once it has sent so many bytes, until a text message names a larger total.
 * Older releases ignore both.
 */
export const WINDOW_PARAMETER = 'window';

/** A text message on either WebSocket. */
export interface Tally {
  /** Of an upload, what has arrived so far. */
  bytes: number;
  replica: string;
  load: LoadMark;
  /** Of a download with a window and no proxy, how long it has waited for the client to allow more. */
  heldMs?: number | undefined;
}

/** A text message to `/api/loss`, of at most 125 bytes. */
export type LossOrder = { order: 'pace'; phase: LossPhase; gapMs: number } | { order: 'pause' | 'finish' };

/** One from it. Each replaces the one before. */
export type LossReport = Partial<Record<LossPhase, LossCounts>> & { isFinal: boolean };
