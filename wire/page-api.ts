/** The routes of our own page and command, as both sides see them. docs/protocol.md describes them. */
import type { LoadMark } from './load.ts';

export const TOKEN_PARAMETER = 'access_token';

/** The answer of `/api/info`. */
export interface Info {
  client: string;
  name: string | null;
  ports: Partial<Record<'mmg' | 'http' | 'iperf3' | 'stamp', number | undefined>>;
  byteOrder: string;
  /** Whether `/api/download` and `/api/upload` take WebSockets. Older releases leave it out. */
  webSockets?: boolean;
}

/** A text message on either WebSocket. */
export interface Tally {
  /** Of an upload, what has arrived so far. */
  bytes: number;
  replica: string;
  load: LoadMark;
}
