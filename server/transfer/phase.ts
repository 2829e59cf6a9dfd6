/** What a connection is doing, and the deadline that follows from it. */
import type { Client } from '../admission/admission.ts';
import type { Refusal } from '../admission/refusals.ts';
import { MIN_BYTES_PER_SECOND, MIN_RATE_WINDOW_MS, REFUSAL_DEADLINE_MS, REQUEST_DEADLINE_MS } from '../limits.ts';
import type { Settings } from '../settings/table.ts';
import type { Progress } from './progress.ts';

export type Activity =
  /** The client has yet to say what it wants. */
  | 'awaiting'
  /** The last answer is written, and the client is still taking it, at the least rate. */
  | 'delivering'
  /** The client has every answer, and has yet to say what it wants next. */
  | 'idle'
  /** Bytes must keep moving, at the least rate. */
  | 'transferring'
  /** Bytes must keep moving, at a rate of the client's choice. */
  | 'paced'
  /** Its protocol keeps a deadline of its own. */
  | 'supervised';

export type Phase =
  /** It holds no slot, and is kept a short while to be told why. */
  | { kind: 'refused'; sinceMs: number; reason: Refusal }
  /** It holds a slot. There is no `client` before a PROXY header, nor for a proxy whose requests each name their own. */
  | { kind: Activity; sinceMs: number; client: Client | undefined };

export type Deadlines = Pick<Settings, 'connection_timeout_ms' | 'old_socket_kill_min'>;

export function isOverdue(phase: Phase, progress: Progress, timeoutMs: number, nowMs: number): boolean {
  if (phase.kind === 'refused') return nowMs - phase.sinceMs >= REFUSAL_DEADLINE_MS;
  if (phase.kind === 'supervised') return false;
  const stalledForMs = progress.stalledForMs(nowMs);
  if (timeoutMs === 0) return false;
  if (stalledForMs >= timeoutMs) return true;
  switch (phase.kind) {
    case 'awaiting':
    case 'idle':
      return nowMs - phase.sinceMs >= Math.max(timeoutMs, REQUEST_DEADLINE_MS);
    case 'delivering':
    case 'transferring': {
      const bytesPerSecond = progress.windowBytesPerSecond(nowMs, Math.max(2 * timeoutMs, MIN_RATE_WINDOW_MS));
      return bytesPerSecond !== undefined && bytesPerSecond < MIN_BYTES_PER_SECOND;
    }
    case 'paced':
      return false;
  }
}
