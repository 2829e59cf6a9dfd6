import type { Logger } from '../runtime/log.ts';
import { pause } from '../runtime/time.ts';
import type { Catalog, Held } from './catalog.ts';
import type { Check } from './check.ts';
import { healthAfter, passedAt } from './health.ts';
import { FAILURES_TO_HIDE, RECHECKS_AT_ONCE } from './limits.ts';
import type { StoredEntry } from './store.ts';

export interface RecheckOptions {
  catalog: Catalog;
  check: Check;
  intervalMs: number;
  log: Logger;
  signal: AbortSignal;
}

/** Between two looks for entries that are due. */
const MAX_TICK_MS = 1000;

/** Spreads the first rechecks over one interval, so that a restart causes no burst. */
export function resume(entry: StoredEntry, intervalMs: number): Held {
  const nowMs = performance.now();
  const health = entry.hidden ? { failures: FAILURES_TO_HIDE, passedAtMs: -Infinity } : passedAt(nowMs);
  return { ...entry, health: { ...health, checkedAtMs: nowMs - Math.random() * intervalMs } };
}

async function recheck({ id, health }: Held, { catalog, check, log, signal }: RecheckOptions): Promise<void> {
  // An entry that was withdrawn, or tested by a registration, no longer has this `health`.
  const current = (): Held | undefined => {
    const entry = catalog.get(id);
    return entry?.health === health && !signal.aborted ? entry : undefined;
  };
  const before = current();
  if (!before) return;
  const verdict = await check(before.listing);
  await catalog.inTurn(async (changes) => {
    const entry = current();
    if (!entry) return;
    entry.health = healthAfter(health, verdict.result, performance.now());
    const hidden = entry.health.failures >= FAILURES_TO_HIDE;
    const listing =
      verdict.result === 'ok' ? { ...entry.listing, readsHexTokens: undefined, ...verdict.findings } : entry.listing;
    if (hidden !== entry.hidden) log.info({ id, ...verdict }, hidden ? 'hidden' : 'listed again');
    if (hidden !== entry.hidden || JSON.stringify(listing) !== JSON.stringify(entry.listing))
      await changes.amend({ ...entry, hidden, listing });
  });
}

/** Tests each entry once an interval, the longest waiting first, until `signal` is aborted. */
export async function runRechecks(options: RecheckOptions): Promise<void> {
  const { catalog, intervalMs, signal } = options;
  const running = new Set<string>();
  let due: Held[] = [];

  const startMore = (): void => {
    while (running.size < RECHECKS_AT_ONCE && !signal.aborted) {
      const entry = due.pop();
      if (!entry) return;
      running.add(entry.id);
      void recheck(entry, options).finally(() => {
        running.delete(entry.id);
        startMore();
      });
    }
  };

  while (!signal.aborted) {
    const latestMs = performance.now() - intervalMs;
    due = catalog
      .all()
      .filter(({ id, health }) => health.checkedAtMs <= latestMs && !running.has(id))
      .sort((a, b) => b.health.checkedAtMs - a.health.checkedAtMs);
    startMore();
    await pause(Math.min(MAX_TICK_MS, intervalMs / 2), signal);
  }
}
