/**
 * Tells a client this replica's load inside the payload of a download. Nothing else is sure to reach it from the replica
 * that sends: a balancer may give any further request to another, and the client cuts the download off before its end.
 */
import { LOAD_REPORT_BYTES, writeLoadReport } from '../../wire/load.ts';
import type { LoadMonitor } from './load.ts';
import type { Sink } from './send.ts';

/** A write that fails is reported by the rest of its block. */
function ignoreOutcome(): void {}

/**
 * Puts a report in place of the first bytes of each write, so the download keeps its size and nothing is copied. Only the
 * last write may be too short for one. The report goes to `wire`, and the rest to `sink`, which must lead there.
 */
export function withLoadReports(wire: Sink, sink: Sink, load: Pick<LoadMonitor, 'replica' | 'mark'>): Sink {
  return {
    write(bytes, onWritten) {
      if (bytes.length <= LOAD_REPORT_BYTES) return sink.write(bytes, onWritten);
      const report = Buffer.allocUnsafe(LOAD_REPORT_BYTES);
      writeLoadReport(report, load.replica, load.mark, bytes.length);
      wire.write(report, ignoreOutcome);
      return sink.write(bytes.subarray(LOAD_REPORT_BYTES), onWritten);
    },
  };
}
