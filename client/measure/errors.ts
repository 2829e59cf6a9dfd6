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

/** What an HTTP server, or a proxy before it, answered in place of what was asked. */
export interface Rejection {
  status: number;
  /** The server's own reason, such as `daily_bytes`. */
  refusal?: string | undefined;
  retryAfterSeconds?: number | undefined;
}

/** The test gave no result. `reason` is for programs, the message for people. */
export class SpeedTestError extends Failure {
  override readonly name = 'SpeedTestError';
  readonly reason: FailureReason;
  /** What was measured before it. Unset if the test never began. */
  readonly partial: PartialMeasurement | undefined;
  readonly rejection: Rejection | undefined;

  constructor(reason: FailureReason, message: string, partial?: PartialMeasurement, rejection?: Rejection) {
    super(message);
    this.reason = reason;
    this.partial = partial;
    this.rejection = rejection;
  }
}

export function failedFor(error: unknown, reason?: FailureReason): error is SpeedTestError {
  return error instanceof SpeedTestError && (reason === undefined || error.reason === reason);
}
