export type FailureReason = 'DirectoryUnreachable' | 'DirectoryRefused' | 'BadAnswer' | 'BadToken' | 'ProbeFailed';

/** Its message is always in our own words: a directory's could echo the token into a log or a status. */
export class RegistrationError extends Error {
  readonly reason: FailureReason;
  /** The call may have taken effect all the same, so there may be something to withdraw. */
  readonly mayBeListed: boolean;
  readonly retryAfterMs: number;
  /** The directory's code, if it refused. */
  readonly refusal: string;

  constructor(reason: FailureReason, message: string, { mayBeListed = false, retryAfterMs = 0, refusal = '' } = {}) {
    super(message);
    this.reason = reason;
    this.mayBeListed = mayBeListed;
    this.retryAfterMs = retryAfterMs;
    this.refusal = refusal;
  }
}
