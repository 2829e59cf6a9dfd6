import { MAX_REMEMBERED_CLIENTS } from '../limits.ts';
import type { Report } from '../quota/report.ts';
import type { Frame } from './frames.ts';
import { REPORTS_PER_TURN } from './limits.ts';

/** What a peer has yet to be told. It goes out as fast as the peer reads, and a newer report replaces one that waits. */
export class ReportFeed {
  /** Calls `onSent` once the frames have left this process. */
  readonly #send: (frames: Frame[], onSent: () => void) => void;
  readonly #own = new Map<string, Report>();
  /** By what they hold: a process's counts, or `all`. */
  readonly #backlog = new Map<string, Iterator<Report>>();
  #isSending = false;

  constructor(send: (frames: Frame[], onSent: () => void) => void) {
    this.#send = send;
  }

  addOwn(reports: Report[]): void {
    for (const report of reports) {
      // So that the order stays as it was given.
      this.#own.delete(report.client);
      if (this.#own.size <= MAX_REMEMBERED_CLIENTS) this.#own.set(report.client, report);
    }
    this.#pump();
  }

  addBacklog(name: string, reports: Iterator<Report>): void {
    this.#backlog.set(name, reports);
    this.#pump();
  }

  /** For a link that is about to close. */
  flushOwn(): void {
    this.#send(
      [...this.#own.values()].map((report) => ({ type: 'report', report })),
      () => {},
    );
    this.#own.clear();
  }

  #nextFrame(): Frame | undefined {
    const [report] = this.#own.values();
    if (report && this.#own.delete(report.client)) return { type: 'report', report };
    for (const [name, reports] of this.#backlog) {
      const next = reports.next();
      if (!next.done) return { type: 'report', report: next.value };
      this.#backlog.delete(name);
      if (name === 'all') return { type: 'caughtUp' };
    }
    return undefined;
  }

  #pump(): void {
    if (this.#isSending) return;
    const frames: Frame[] = [];
    for (let frame; frames.length < REPORTS_PER_TURN && (frame = this.#nextFrame());) frames.push(frame);
    if (frames.length === 0) return;
    this.#isSending = true;
    this.#send(frames, () =>
      setImmediate(() => {
        this.#isSending = false;
        this.#pump();
      }),
    );
  }
}
