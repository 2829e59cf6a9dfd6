/** A test's progress and result, and tables, for people. */
import type { DirectionResult, PartialMeasurement, Progress, Result } from '../client/index.ts';
import type { IdleLatency } from '../client/measure/trace.ts';
import { formatEndpoint } from '../runtime/address.ts';
import { LOSS_DIRECTIONS, lossPercent, sampleOf, type Loss, type PhaseLoss } from '../wire/loss.ts';

const BAR_WIDTH = 24;

const threeDigits = (value: number): string => value.toFixed(value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2);

export const formatMs = (ms: number): string => `${threeDigits(ms)} ms`;

export function formatRate(bitsPerSecond: number): string {
  if (bitsPerSecond >= 999.5e6) return `${threeDigits(bitsPerSecond / 1e9)} Gbit/s`;
  if (bitsPerSecond >= 999.5e3) return `${threeDigits(bitsPerSecond / 1e6)} Mbit/s`;
  return `${threeDigits(bitsPerSecond / 1e3)} kbit/s`;
}

export function formatTable(rows: string[][]): string {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

const formatSeconds = (seconds: number): string => `${seconds.toFixed(1)} s`;

/** What the mean alone would hide, and the codes of the warnings. */
function formatDirection(found: DirectionResult): string {
  const { bitsPerSecond, lowBitsPerSecond, highBitsPerSecond, burst, warnings } = found;
  const details = [
    `loaded latency ${formatMs(found.loadedLatencyMs)}`,
    burst && `after a burst of ${formatRate(burst.bitsPerSecond)} for ${formatSeconds(burst.seconds)}`,
    (warnings.includes('varying') || warnings.includes('unsettled')) &&
      `from ${formatRate(lowBitsPerSecond)} to ${formatRate(highBitsPerSecond)}`,
    warnings.includes('stalled') && `longest stall ${formatSeconds(found.longestStallMs / 1000)}`,
  ];
  const codes = warnings.length > 0 ? ` [${warnings.join(', ')}]` : '';
  return `${formatRate(bitsPerSecond).padEnd(13)}${details.filter(Boolean).join(', ')}${codes}`;
}

const formatIdle = ({ idleMs, jitterMs }: IdleLatency): string =>
  `Latency   ${formatMs(idleMs).padEnd(13)}jitter ${formatMs(jitterMs)}`;

/** Each direction with what so few packets prove. */
const formatPhase = (phase: PhaseLoss): string =>
  LOSS_DIRECTIONS.flatMap((direction) => {
    const sample = sampleOf(phase, direction);
    if (!sample) return [];
    const [percent, low, high] = [sample.fraction, sample.low, sample.high].map(lossPercent);
    const range = sample.lost === 0 ? `may be up to ${high}%` : `may be ${low} to ${high}%`;
    return `${percent}% ${direction} (${sample.lost} of ${sample.packets}, ${range})`;
  }).join(', ');

function formatLoss(loss: Loss | undefined): string[] {
  const phases = { idle: loss?.idle, downloading: loss?.download, uploading: loss?.upload };
  return Object.entries(phases)
    .flatMap(([name, phase]) => (phase ? `${name.padEnd(13)}${formatPhase(phase)}` : []))
    .map((line, at) => `${(at === 0 ? 'Loss' : '').padEnd(10)}${line}`);
}

const formatMtu = (bytes: number | undefined): string[] => (bytes === undefined ? [] : [`Path MTU  ${bytes} bytes`]);

export function formatResult({ server, latency, download, upload, loss, pathMtu }: Result): string {
  const [name, address] = [
    server.name ? `${server.name}, ` : '',
    server.address === server.host ? '' : ` (${server.address})`,
  ];
  return [
    `Server    ${name}${server.url ?? formatEndpoint(server)}${address}`,
    `${formatIdle(latency)}, grade ${latency.grade} under load`,
    `Download  ${formatDirection(download)}`,
    `Upload    ${formatDirection(upload)}`,
    ...formatLoss(loss),
    ...formatMtu(pathMtu),
  ].join('\n');
}

/** Of a test that failed. */
export const formatPartial = ({ latency, download, loss, pathMtu }: PartialMeasurement): string =>
  [
    ...(latency ? [formatIdle(latency)] : []),
    ...(download ? [`Download  ${formatDirection(download)}`, 'Upload    failed'] : ['Download  failed']),
    ...formatLoss(loss),
    ...formatMtu(pathMtu),
  ].join('\n');

function formatProgress(progress: Progress): string {
  if (progress.phase === 'latency') return `Latency   ${formatMs(progress.latencyMs)}`;
  const bar = '█'.repeat(Math.round(progress.fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
  const name = progress.phase === 'download' ? 'Download' : 'Upload';
  return `${name.padEnd(10)}${formatRate(progress.bitsPerSecond).padEnd(13)}${bar}`;
}

/** Runs a test with one live line on `output`, if that is a terminal, and wipes the line afterwards. */
export async function withProgress<T>(
  output: NodeJS.WriteStream,
  run: (onProgress?: (progress: Progress) => void) => Promise<T>,
): Promise<T> {
  if (!output.isTTY) return run();
  const show = (line: string): void => void output.write(`\r${line.slice(0, (output.columns || 80) - 1)}\x1b[K`);
  show('Connecting…');
  try {
    return await run((progress) => show(formatProgress(progress)));
  } finally {
    show('');
  }
}
