import { Failure } from '../../runtime/errors.ts';
import type { PartialMeasurement } from './estimate.ts';

export const FAILURE_REASONS = [
  'unreachable',
  'full',
  'unauthorized',
  'rejected',
  'silent',
  'byte_order',
  'not_ours',
  'altered',
  'interrupted',
  'paused',
  'stopped',
  'directory',
  'no_server',
] as const;
export type FailureReason = (typeof FAILURE_REASONS)[number];

/** The test gave no result. `reason` is for programs, the message for people. */
export class SpeedTestError extends Failure {
  override readonly name = 'SpeedTestError';
  readonly reason: FailureReason;
  /** What was measured before it. Unset if the test never began. */
  readonly partial: PartialMeasurement | undefined;

  constructor(reason: FailureReason, message: string, partial?: PartialMeasurement) {
    super(message);
    this.reason = reason;
    this.partial = partial;
  }
}

export function failedFor(error: unknown, reason?: FailureReason): error is SpeedTestError {
  return error instanceof SpeedTestError && (reason === undefined || error.reason === reason);
}
