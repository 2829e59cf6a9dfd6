/** Makes one result of a router's test, which may be several streams at once and says nothing of itself. */
import type { WarningCode } from '../../client/measure/warnings.ts';
import type { Direction } from '../transfer/labels.ts';
import { MIN_MEASURED_BYTES } from '../limits.ts';
import type { TransferSummary } from '../transfer/meter.ts';
import { SETTLED_AFTER, STALLED_AFTER } from './limits.ts';
import type { Content } from './submission.ts';

export interface RouterTest {
  address: string;
  reference: string;
  direction: Direction;
}

interface Totals {
  openStreams: number;
  bytes: number;
  fromMs: number;
  toMs: number;
  warnings: Set<WarningCode>;
  /** The server broke a stream off, so the others' bytes are no measure of the line. */
  isSpoiled: boolean;
  rttMs: number;
}

const keyOf = ({ address, direction, reference }: RouterTest): string => `${address} ${direction} ${reference}`;

function add(totals: Totals, stream: TransferSummary): void {
  totals.bytes += stream.bytes;
  totals.fromMs = Math.min(totals.fromMs, stream.endedAtMs - stream.durationMs);
  totals.toMs = Math.max(totals.toMs, stream.endedAtMs);
  totals.rttMs = Math.max(totals.rttMs, stream.rttMs ?? 0);
  totals.isSpoiled ||= stream.outcome === 'error' || stream.outcome === 'shutdown';
  const stallMs = Math.max(STALLED_AFTER.ms, STALLED_AFTER.roundTrips * (stream.rttMs ?? 0));
  if (stream.outcome === 'timeout' || stream.longestStallMs >= stallMs) totals.warnings.add('stalled');
  if (stream.bottleneck) totals.warnings.add(stream.bottleneck);
}

/** It holds an entry only while a stream runs, so the limits on connections bound it. */
export class RouterTests {
  readonly #running = new Map<string, Totals>();

  beginStream(test: RouterTest): void {
    const none = { bytes: 0, fromMs: Infinity, toMs: -Infinity, isSpoiled: false, rttMs: 0 };
    const totals = this.#running.get(keyOf(test)) ?? { ...none, openStreams: 0, warnings: new Set() };
    totals.openStreams++;
    this.#running.set(keyOf(test), totals);
  }

  /** Gives the result at the end of the last stream, if there is one worth keeping. */
  endStream(test: RouterTest, stream: TransferSummary | undefined, hasPeers: boolean): Content | undefined {
    const totals = this.#running.get(keyOf(test));
    if (!totals) return undefined;
    if (stream) add(totals, stream);
    if (--totals.openStreams > 0) return undefined;

    this.#running.delete(keyOf(test));
    if (totals.isSpoiled || totals.bytes < MIN_MEASURED_BYTES) return undefined;
    const spanMs = totals.toMs - totals.fromMs;
    if (spanMs < Math.max(SETTLED_AFTER.ms, SETTLED_AFTER.roundTrips * totals.rttMs)) totals.warnings.add('unsettled');
    if (hasPeers) totals.warnings.add('one-replica');
    const bitsPerSecond = Math.round((totals.bytes * 8000) / spanMs);
    return {
      source: 'router',
      reference: test.reference,
      downloadBitsPerSecond: test.direction === 'download' ? bitsPerSecond : null,
      uploadBitsPerSecond: test.direction === 'upload' ? bitsPerSecond : null,
      idleLatencyMs: null,
      jitterMs: null,
      downloadLatencyMs: null,
      uploadLatencyMs: null,
      warnings: [...totals.warnings],
      extra: null,
    };
  }
}
