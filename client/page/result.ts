/** What a run finds, as the JSON in `#result` gives it. */
import type { Loss } from '../../wire/loss.ts';
import type { Extremes, ShownResult } from '../../wire/results.ts';
import type { DirectionResult, PartialMeasurement } from '../measure/estimate.ts';
import type { FailureReason } from '../measure/errors.ts';
import { gradeOf, type Grade } from '../measure/grade.ts';
import type { IdleLatency } from '../measure/trace.ts';
import type { Direction } from '../measure/transport.ts';
import type { WarningCode } from '../measure/warnings.ts';
import type { Problem } from './causes.ts';

export type Step = 'latency' | 'loss' | Direction;

export type Throughput = Omit<DirectionResult, 'loadedLatencyMs'> & { loadedMs: number };

/** A part that was not measured to its end is absent. */
export interface Result {
  client?: string;
  latency?: IdleLatency & { grade?: Grade };
  download?: Throughput;
  upload?: Throughput;
  loss?: Loss;
  unfinished?: PartialMeasurement['unfinished'];
  warnings: WarningCode[];
  /** `direction` is the one that it ended, if one had begun. `message` is for engineers, and in English. */
  error?: { code: FailureReason; message: string; direction?: Direction | undefined } & Partial<Problem>;
}

export type DirectionFindings = Extremes & Partial<Pick<Throughput, 'bitsPerSecond' | 'loadedMs'>>;

/** What the page shows of a result, whether of this run or a stored one. */
export interface Findings {
  latency?: Partial<Result['latency']>;
  download?: DirectionFindings;
  upload?: DirectionFindings;
  loss?: Loss;
  warnings: string[];
}

export function findingsOf(shared: ShownResult): Findings {
  const [idleMs, down, up] = [shared.idleLatencyMs, shared.downloadLatencyMs, shared.uploadLatencyMs].map(
    (ms) => ms ?? undefined,
  );
  const grade =
    idleMs === undefined || down === undefined || up === undefined ? undefined : gradeOf(Math.max(down, up) - idleMs);
  return {
    latency: { idleMs, jitterMs: shared.jitterMs ?? undefined, grade },
    download: { ...shared.details?.download, bitsPerSecond: shared.downloadBitsPerSecond ?? undefined, loadedMs: down },
    upload: { ...shared.details?.upload, bitsPerSecond: shared.uploadBitsPerSecond ?? undefined, loadedMs: up },
    loss: shared.loss,
    warnings: shared.warnings,
  };
}
