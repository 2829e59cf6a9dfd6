/** How a server tells its load to a client. docs/reference/protocol.md has the layout of a report. */

export const BOTTLENECKS = ['saturated', 'throttled'] as const;
export type Bottleneck = (typeof BOTTLENECKS)[number];

/** Running totals of the time that was watched, and of the part of it in each state. */
export type LoadMark = Readonly<Record<'watchedMs' | `${Bottleneck}Ms`, number>>;

/** A shorter stretch of trouble barely moves a result. */
const MIN_SHARE = 0.2;

/** What held a server back for a telling share of `spanMs`. */
export function bottleneckBetween(
  from: LoadMark,
  to: LoadMark,
  spanMs = to.watchedMs - from.watchedMs,
): Bottleneck | undefined {
  // Throttling first: a process that is held back looks busy too.
  return (['throttled', 'saturated'] as const).find(
    (cause) => to[`${cause}Ms`] - from[`${cause}Ms`] > spanMs * MIN_SHARE,
  );
}

export const LOAD_REPORT_BYTES = 40;
/** "SFL1". */
const LOAD_REPORT_MAGIC = 0x53464c31;

/** `blockBytes` is the distance from this report's start to the next one's. */
export function writeLoadReport(report: Uint8Array, replica: string, mark: LoadMark, blockBytes: number): void {
  const view = new DataView(report.buffer, report.byteOffset, LOAD_REPORT_BYTES);
  view.setUint32(0, LOAD_REPORT_MAGIC);
  view.setUint32(4, blockBytes);
  view.setUint32(8, parseInt(replica.slice(0, 8), 16));
  view.setUint32(12, parseInt(replica.slice(8), 16));
  view.setFloat64(16, mark.watchedMs);
  view.setFloat64(24, mark.saturatedMs);
  view.setFloat64(32, mark.throttledMs);
}

/** Gives a function that takes a download's chunks and finds the reports in them. Each report says where the next is. */
export function loadReportReader(onLoad: (replica: string, mark: LoadMark) => void): (chunk: Uint8Array) => void {
  const report = new Uint8Array(LOAD_REPORT_BYTES);
  const view = new DataView(report.buffer);
  let [skipBytes, heldBytes] = [0, 0];
  return (chunk) => {
    let at = skipBytes;
    while (at < chunk.length) {
      const part = chunk.subarray(at, at + LOAD_REPORT_BYTES - heldBytes);
      report.set(part, heldBytes);
      at += part.length;
      heldBytes = (heldBytes + part.length) % LOAD_REPORT_BYTES;
      if (heldBytes > 0) break;
      const isReport = view.getUint32(0) === LOAD_REPORT_MAGIC && view.getUint32(4) > LOAD_REPORT_BYTES;
      at += isReport ? view.getUint32(4) - LOAD_REPORT_BYTES : Infinity;
      if (!isReport) break;
      onLoad(view.getBigUint64(8).toString(16).padStart(16, '0'), {
        watchedMs: view.getFloat64(16),
        saturatedMs: view.getFloat64(24),
        throttledMs: view.getFloat64(32),
      });
    }
    skipBytes = at - chunk.length;
  };
}
