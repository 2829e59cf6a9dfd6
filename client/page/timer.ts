/** A browser rounds its timers: Chromium to 0.1 ms, Firefox and Safari to 1 ms, and one that guards privacy to far more. */
import { gradeOf } from '../measure/grade.ts';
import type { Result, Throughput } from './result.ts';

/** The least of so many steps counts, since the thread may be held up during one. */
const STEPS = 5;
/** Long enough for one step of the coarsest timer. */
const LOOKING_MS = 150;
/** A step above this hides the differences between the best grades. */
const COARSE_MS = 2.5;

export function measureTimerStepMs(nowMs = (): number => performance.now()): number {
  const startMs = nowMs();
  let [lastMs, leastMs] = [startMs, Infinity];
  for (let steps = 0; steps < STEPS && lastMs - startMs < LOOKING_MS;) {
    const atMs = nowMs();
    if (atMs !== lastMs) [leastMs, lastMs, steps] = [Math.min(leastMs, atMs - lastMs), atMs, steps + 1];
  }
  return leastMs;
}

/** The result with no latency finer than such a timer can measure. */
export function roundedTo(stepMs: number, result: Result): Result {
  if (stepMs < 0.5 || !result.latency) return result;
  const isCoarse = stepMs > COARSE_MS;
  // Zero reads as under 1 ms, which a coarse timer cannot tell.
  const round = (ms: number): number => Math.round(Math.max(ms, isCoarse ? stepMs : 0));
  const [download, upload] = [result.download, result.upload].map(
    (found): Throughput | undefined =>
      found && { ...found, loadedMs: round(found.loadedMs), worstLatencyMs: round(found.worstLatencyMs) },
  );
  const idleMs = round(result.latency.idleMs);
  const grade = download && upload && gradeOf(Math.max(download.loadedMs, upload.loadedMs) - idleMs);
  const warnings: Result['warnings'] = isCoarse ? [...result.warnings, 'coarse-clock'] : result.warnings;
  return {
    ...result,
    latency: { idleMs, jitterMs: round(result.latency.jitterMs), grade },
    download,
    upload,
    warnings,
  };
}
