/** Today's counts of every process that has served as this server: its replicas, and those that have ended. */
import { randomBytes } from 'node:crypto';
import type { AdmissionState } from '../admission/state.ts';
import { MAX_FLEET_COUNTS, MAX_REMEMBERED_CLIENTS } from '../limits.ts';
import { applyReport, takeOwnReports } from './local-counts.ts';
import { WHOLE_SERVER, type Report } from './report.ts';

interface Counts {
  tests: number;
  bytesByProcess: Map<string, number>;
}

export class FleetCounts {
  readonly process = randomBytes(16).toString('hex');
  /** Grows with each change. */
  revision = 0;
  /** Hears what this process has counted, each time that it is collected. */
  onOwnReports: (reports: Report[]) => void = () => {};
  readonly #state: AdmissionState;
  /** The longest unchanged first. */
  readonly #byClient = new Map<string, Counts>();
  #size = 0;
  #day = 0;

  constructor(state: AdmissionState) {
    this.#state = state;
  }

  /** Takes in what this process has counted since the last call, and gives it. */
  collect(): Report[] {
    this.#turnDay();
    const reports = takeOwnReports(this.#state, this.process);
    for (const report of reports) this.#merge(report);
    if (reports.length > 0) this.onOwnReports(reports);
    return reports;
  }

  /** Takes in what another process has counted. */
  hear(report: Report): void {
    const counts = report.process === this.process ? undefined : this.#merge(report);
    if (!counts) return;
    let otherBytes = 0;
    for (const [process, bytes] of counts.bytesByProcess) if (process !== this.process) otherBytes += bytes;
    applyReport(this.#state, report, otherBytes);
  }

  /** All that is known, or all of one process. It can be read slowly, while counts go on changing. */
  *reports(only?: string): Generator<Report> {
    for (const client of [...this.#byClient.keys()]) {
      const { tests = 0, bytesByProcess = [] } = this.#byClient.get(client) ?? {};
      const day = this.#day;
      for (const [process, bytes] of bytesByProcess) {
        if ((only ?? process) === process) yield { day, process, client, bytes, tests };
      }
    }
  }

  #turnDay(): void {
    const day = this.#state.locked(() => this.#state.totals.day);
    if (day === this.#day) return;
    if (this.#size > 0) this.revision++;
    this.#byClient.clear();
    [this.#day, this.#size] = [day, 0];
  }

  #merge({ day, process, client, bytes, tests }: Report): Counts | undefined {
    if (day !== this.#day) this.#turnDay();
    if (day !== this.#day) return undefined;
    const counts = this.#byClient.get(client) ?? { tests: 0, bytesByProcess: new Map<string, number>() };
    const before = counts.bytesByProcess.get(process) ?? 0;
    if (bytes <= before && tests <= counts.tests) return counts;
    if (!counts.bytesByProcess.has(process)) {
      if (counts.bytesByProcess.size >= MAX_FLEET_COUNTS.processes) return counts;
      this.#size++;
    }
    counts.bytesByProcess.set(process, Math.max(before, bytes));
    counts.tests = Math.max(counts.tests, tests);
    this.#byClient.delete(client);
    this.#byClient.set(client, counts);
    this.revision++;
    if (this.#size > MAX_FLEET_COUNTS.all || this.#byClient.size > MAX_REMEMBERED_CLIENTS) this.#forgetOldest();
    return counts;
  }

  /** A tenth at a time: taking one from the front of a large Map for each client costs more and more. */
  #forgetOldest(): void {
    for (const [client, { bytesByProcess }] of this.#byClient) {
      if (this.#size <= MAX_FLEET_COUNTS.all * 0.9 && this.#byClient.size <= MAX_REMEMBERED_CLIENTS * 0.9) return;
      if (client === WHOLE_SERVER) continue;
      this.#byClient.delete(client);
      this.#size -= bytesByProcess.size;
    }
  }
}
