/** What a run finds, as the JSON in `#result` gives it. */
import type { Loss } from '../../wire/loss.ts';
import type { SharedResult } from '../../wire/results.ts';
import type { DirectionResult, PartialMeasurement } from '../measure/estimate.ts';
import type { FailureReason } from '../measure/errors.ts';
import { gradeOf, type Grade } from '../measure/grade.ts';
import type { IdleLatency } from '../measure/trace.ts';
import type { Direction } from '../measure/transport.ts';
import type { WarningCode } from '../measure/warnings.ts';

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
  /** `direction` is the one that it ended, if one had begun. */
  error?: { code: FailureReason; message: string; direction?: Direction | undefined };
}

/** What the page shows of a result, whether of this run or a stored one. */
export interface Findings {
  latency?: Partial<Result['latency']>;
  download?: Partial<Throughput>;
  upload?: Partial<Throughput>;
  loss?: Loss;
  warnings: string[];
}

export function findingsOf(shared: SharedResult): Findings {
  const [idleMs, down, up] = [shared.idleLatencyMs, shared.downloadLatencyMs, shared.uploadLatencyMs].map(
    (ms) => ms ?? undefined,
  );
  const grade =
    idleMs === undefined || down === undefined || up === undefined ? undefined : gradeOf(Math.max(down, up) - idleMs);
  return {
    latency: { idleMs, jitterMs: shared.jitterMs ?? undefined, grade },
    download: { bitsPerSecond: shared.downloadBitsPerSecond ?? undefined, loadedMs: down },
    upload: { bitsPerSecond: shared.uploadBitsPerSecond ?? undefined, loadedMs: up },
    loss: shared.loss,
    warnings: shared.warnings,
  };
}
