import { MAX_TEST_MS, TEST_GAP_MS } from '../limits.ts';
import type { ClientRow } from './client-table.ts';
import type { AdmissionState } from './state.ts';

export const runsHere = (row: Pick<ClientRow, 'parts' | 'testUntilMs'>, nowMs: number): boolean =>
  row.parts > 0 || nowMs < row.testUntilMs;

export const runsAnywhere = (row: ClientRow, nowMs: number): boolean =>
  runsHere(row, nowMs) || nowMs < row.testElsewhereUntilMs;

/** Leaves the client's latest test behind, if what it asks for now belongs to another. */
export function closeEndedTest(row: ClientRow, nowMs: number): void {
  const hasEnded = !runsAnywhere(row, nowMs);
  if (hasEnded) row.isOfManyRequests = 0;
  if (hasEnded || (row.testCountedAtMs > 0 && nowMs - row.testCountedAtMs >= MAX_TEST_MS))
    row.testBytes = row.testCountedAtMs = 0;
}

/**
 * Which clients are in the middle of a test. Few protocols say when a test begins or ends, so it lasts from a client's
 * first request until it has had none under way for a short while. A connection that asks for nothing is no test.
 */
export class RunningTests {
  readonly #state: AdmissionState;

  constructor(state: AdmissionState) {
    this.#state = state;
  }

  get isEmpty(): boolean {
    return this.#state.locked((nowMs) => !runsHere(this.#state.totals, nowMs));
  }

  has(clientKey: string): boolean {
    return this.#state.locked((nowMs) => {
      const row = this.#state.clients.find(clientKey);
      return row !== undefined && runsHere(row, nowMs);
    });
  }

  /**
   * A part of the client's test begins. The function that this gives must be called once, when the part is over. A test
   * `isOfManyRequests` if it would be worthless without further connections, unlike a row of single transfers.
   */
  begin(clientKey: string, { isOfManyRequests = false } = {}): () => void {
    const state = this.#state;
    const row = state.locked((nowMs) => {
      const found = state.clients.findOrAdd(clientKey);
      if (!found) return undefined;
      closeEndedTest(found, nowMs);
      if (isOfManyRequests) found.isOfManyRequests = 1;
      this.#addParts(found, 1);
      return found;
    });
    return () =>
      state.locked((nowMs) => {
        if (!row) return;
        row.testUntilMs = state.totals.testUntilMs = nowMs + TEST_GAP_MS;
        this.#addParts(row, -1);
      });
  }

  #addParts(row: ClientRow, count: number): void {
    row.parts += count;
    this.#state.totals.parts += count;
    this.#state.markChanged(row);
    this.#state.clients.settle(row);
  }
}
