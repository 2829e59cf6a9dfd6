/** Finds how near a directory's servers are, and which of them would take a test. */
import { scoped } from '../../../runtime/scope.ts';
import type { Candidate } from '../../../wire/directory-page.ts';
import { sleep } from '../../clock.ts';
import { Api } from '../../http/api.ts';
import { failedFor } from '../../measure/errors.ts';
import { deadline } from '../deadline.ts';
import { BrowserWeb } from '../web.ts';

/** The best counts, since a handshake and the other servers' pings only ever add delay. */
const PINGS = 4;
/** A server that has not answered by `soonMs` is not the nearest, if another has. */
const WAIT = { soonMs: 3000, mostMs: 10_000 };

export interface Ranked {
  candidate: Candidate;
  /** Unset if it did not answer. */
  roundTripMs?: number;
  /** Why it would not take a test. */
  error?: unknown;
}

export const hasRefused = ({ error }: Ranked): boolean => failedFor(error) && error.rejection?.refusal !== undefined;

const knock = ({ url }: Candidate, signal: AbortSignal): Promise<number> =>
  new Api(new BrowserWeb(new URL(url))).knock(signal);

async function ping(ranked: Ranked, signal: AbortSignal, onAnswer: () => void): Promise<void> {
  for (let count = 0; count < PINGS; count++) {
    const startMs = performance.now();
    const ms = await knock(ranked.candidate, signal).catch((error: unknown) => {
      if (signal.aborted) return undefined;
      ranked.error = error;
      // A refusal crosses the same path.
      return hasRefused(ranked) ? performance.now() - startMs : undefined;
    });
    if (ms === undefined) return;
    ranked.roundTripMs = Math.min(ranked.roundTripMs ?? Infinity, ms);
    if (!ranked.error) onAnswer();
  }
}

/** The nearest first, and last those that did not answer. */
export async function rank(candidates: Candidate[]): Promise<Ranked[]> {
  const all = candidates.map((candidate): Ranked => ({ candidate }));
  await scoped(deadline(WAIT.mostMs), async (signal, stop) => {
    const soon = sleep(WAIT.soonMs, signal);
    await Promise.all(all.map((ranked) => ping(ranked, signal, () => void soon.then(() => stop()))));
  });
  return all.sort((a, b) => (a.roundTripMs ?? Number.MAX_VALUE) - (b.roundTripMs ?? Number.MAX_VALUE));
}

export const isUsable = ({ roundTripMs, error }: Ranked): boolean => roundTripMs !== undefined && error === undefined;

/** Asks once more, since it may have filled up meanwhile. */
export async function confirm(ranked: Ranked): Promise<boolean> {
  await knock(ranked.candidate, deadline(WAIT.soonMs + 3 * (ranked.roundTripMs ?? 0))).catch(
    (error: unknown) => (ranked.error = error),
  );
  return isUsable(ranked);
}
