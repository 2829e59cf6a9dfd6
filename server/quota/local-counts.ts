/** Between reports and the state by which this process admits clients. */
import { closeEndedTest, runsHere } from '../admission/running-tests.ts';
import type { AdmissionState } from '../admission/state.ts';
import { TEST_GAP_MS } from '../limits.ts';
import { WHOLE_SERVER, type Report } from './report.ts';

/** What has changed here since the last call. A running test counts as changing, so that it is told of again. */
export function takeOwnReports(state: AdmissionState, process: string): Report[] {
  const { totals, clients } = state;
  return state.locked((nowMs) => {
    if (!totals.isChanged) return [];
    totals.isChanged = 0;
    const agoMs = (atMs: number): number => Math.max(0, Math.round(nowMs - atMs));
    const reports = clients.changedRows().map((changed): Report => {
      const row = state.today(changed);
      row.isChanged = 0;
      if (runsHere(row, nowMs)) state.markChanged(row);
      const test = {
        remainingMs: row.parts > 0 ? TEST_GAP_MS : Math.round(row.testUntilMs - nowMs),
        isOfManyRequests: row.isOfManyRequests === 1,
        withinQuotaAgoMs: agoMs(row.withinQuotaAtMs),
        countedAgoMs: row.testCountedAtMs > 0 ? agoMs(row.testCountedAtMs) : undefined,
      };
      const { day, bytes, tests } = row;
      return { day, process, client: clients.keyOf(row), bytes, tests, test: runsHere(row, nowMs) ? test : undefined };
    });
    // Last, so that a replica which hears that the quota is spent has heard whose tests to spare.
    return [...reports, { day: totals.day, process, client: WHOLE_SERVER, bytes: totals.bytes, tests: 0 }];
  });
}

/** `otherBytes` is the sum over all other processes, the report's among them. */
export function applyReport(state: AdmissionState, { day, client, tests, test }: Report, otherBytes: number): void {
  state.locked((nowMs) => {
    if (day !== state.totals.day) return;
    if (client === WHOLE_SERVER) return void (state.totals.otherBytes = otherBytes);
    const row = state.today(state.clients.findOrAdd(client));
    if (!row) return;
    row.otherBytes = otherBytes;
    row.tests = Math.max(row.tests, tests);
    if (test) {
      closeEndedTest(row, nowMs);
      row.testElsewhereUntilMs = Math.max(row.testElsewhereUntilMs, nowMs + Math.min(test.remainingMs, TEST_GAP_MS));
      row.withinQuotaAtMs = Math.max(row.withinQuotaAtMs, nowMs - test.withinQuotaAgoMs);
      if (test.isOfManyRequests) row.isOfManyRequests = 1;
      if (test.countedAgoMs !== undefined)
        row.testCountedAtMs = Math.max(row.testCountedAtMs, nowMs - test.countedAgoMs);
    }
    state.clients.settle(row);
  });
}
