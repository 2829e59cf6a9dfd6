/** Keeps one server's entry in a directory as it is wanted: registers, renews, retries and withdraws. */
import { createHash } from 'node:crypto';
import { causeOf } from '../../runtime/errors.ts';
import { backoffMs } from '../../runtime/time.ts';
import { MAX_TTL_MS, type Announcement, type Grant } from './calls.ts';
import { RegistrationError } from './errors.ts';

export interface Claim extends Announcement {
  /** Which directory, by a name that the renewer's owner understands. */
  directory: string;
}

/** An entry that the directory has, or may have. Times are Unix times, so that they outlive the process. */
export interface Held {
  claim: Claim;
  /** Of the claim that the directory confirmed; unset if none was. */
  fingerprint?: string | undefined;
  expiresAtMs: number;
  renewAtMs: number;
}

export interface RegistrationRenewerOptions {
  register(claim: Claim, signal: AbortSignal, isRenewal: boolean): Promise<Grant>;
  withdraw(claim: Claim, signal: AbortSignal): Promise<void>;
  /** Called after each call and each expiry. */
  onChange(step: Step['kind']): void;
  /** What an earlier process left. */
  held?: Held | undefined;
}

export type Step =
  { kind: 'register' | 'renew' | 'withdraw'; claim: Claim } | { kind: 'expire' } | { kind: 'wait'; untilMs: number };

const RETRY_MS = { first: 1000, max: 300_000 };
/** A timer does not count the time that a machine sleeps, so the clock is looked at this often. */
const MAX_SLEEP_MS = 600_000;

export function fingerprintOf(claim: Claim): string {
  return createHash('sha256').update(JSON.stringify(claim)).digest('hex').slice(0, 16);
}

/** A template's directory knows an entry by its host and port, so a new one of those would leave the old entry behind. */
function isSameEntry(a: Claim, b: Claim): boolean {
  return (
    a.directory === b.directory && a.listing.host === b.listing.host && a.listing.ports.mmg === b.listing.ports.mmg
  );
}

function nextStep(wanted: Claim | undefined, held: Held | undefined, notBeforeMs: number, nowMs: number): Step {
  if (held && nowMs >= held.expiresAtMs) return { kind: 'expire' };
  const due = (step: Step, atMs = 0): Step => {
    const untilMs = Math.max(atMs, notBeforeMs);
    return nowMs >= untilMs ? step : { kind: 'wait', untilMs: Math.min(untilMs, held?.expiresAtMs ?? Infinity) };
  };
  if (held && !(wanted && isSameEntry(held.claim, wanted))) return due({ kind: 'withdraw', claim: held.claim });
  if (!wanted) return { kind: 'wait', untilMs: Infinity };
  if (held?.fingerprint !== fingerprintOf(wanted)) return due({ kind: 'register', claim: wanted });
  return due({ kind: 'renew', claim: wanted }, held.renewAtMs);
}

/** It makes one call at a time, so a withdrawal can never be overtaken by its own registration. */
export class RegistrationRenewer {
  readonly #options: RegistrationRenewerOptions;
  readonly #stop = new AbortController();
  #wanted: Claim | undefined;
  #timer: NodeJS.Timeout | undefined;
  #calling = false;
  #failures = 0;
  #notBeforeMs = 0;
  held: Held | undefined;
  /** Of the last call, if it failed and what it was for is still wanted. */
  failure: RegistrationError | undefined;

  constructor(options: RegistrationRenewerOptions) {
    this.#options = options;
    this.held = options.held;
  }

  /** Whether the directory has confirmed just what is wanted. */
  get current(): boolean {
    return this.#wanted !== undefined && this.held?.fingerprint === fingerprintOf(this.#wanted);
  }

  /** Whether nothing is wanted and nothing is left to withdraw. */
  get idle(): boolean {
    return !this.#wanted && !this.held && !this.#calling;
  }

  get wanted(): Claim | undefined {
    return this.#wanted;
  }

  want(claim: Claim | undefined): void {
    if (JSON.stringify(claim) !== JSON.stringify(this.#wanted)) this.#forgetFailures();
    this.#wanted = claim;
    this.#advance();
  }

  /** Makes no further call, and leaves the entry as it is. */
  stop(): void {
    this.#stop.abort();
    clearTimeout(this.#timer);
  }

  #forgetFailures(): void {
    [this.failure, this.#failures, this.#notBeforeMs] = [undefined, 0, 0];
  }

  #advance(): void {
    if (this.#calling || this.#stop.signal.aborted) return;
    clearTimeout(this.#timer);
    const nowMs = Date.now();
    const step = nextStep(this.#wanted, this.held, this.#notBeforeMs, nowMs);
    if (step.kind === 'wait') {
      if (step.untilMs === Infinity) return;
      this.#timer = setTimeout(() => this.#advance(), Math.min(step.untilMs - nowMs, MAX_SLEEP_MS));
      return;
    }
    this.#calling = true;
    void this.#take(step).then(() => {
      this.#calling = false;
      if (!this.#stop.signal.aborted) this.#options.onChange(step.kind);
      this.#advance();
    });
  }

  async #take(step: Exclude<Step, { kind: 'wait' }>): Promise<void> {
    if (step.kind === 'expire') return void (this.held = undefined);
    const [{ claim }, { signal }, wanted, startMs] = [step, this.#stop, JSON.stringify(this.#wanted), Date.now()];
    try {
      if (step.kind === 'withdraw') {
        await this.#options.withdraw(claim, signal);
        this.held = undefined;
      } else {
        const { ttlMs, renewInMs } = await this.#options.register(claim, signal, step.kind === 'renew');
        this.held = {
          claim,
          fingerprint: fingerprintOf(claim),
          expiresAtMs: startMs + ttlMs,
          renewAtMs: startMs + renewInMs,
        };
      }
      this.#forgetFailures();
    } catch (error) {
      const failure = error instanceof RegistrationError ? error : new RegistrationError('BadAnswer', causeOf(error));
      if (step.kind === 'withdraw') {
        // An old entry that cannot be withdrawn expires by itself, and must not hold up the new one.
        if (this.#wanted && !isSameEntry(claim, this.#wanted)) return void (this.held = undefined);
        if (this.held && failure.mayBeListed) this.held.fingerprint = undefined;
      } else if (failure.mayBeListed) {
        this.held ??= { claim, expiresAtMs: startMs + MAX_TTL_MS, renewAtMs: 0 };
        if (step.kind === 'register') this.held.fingerprint = undefined;
      }
      if (wanted !== JSON.stringify(this.#wanted)) return;
      const waitMs = Math.max(backoffMs(++this.#failures, RETRY_MS.first, RETRY_MS.max), failure.retryAfterMs);
      [this.failure, this.#notBeforeMs] = [failure, Date.now() + Math.min(waitMs, RETRY_MS.max)];
    }
  }
}
