/** The streams of one test, wherever they are, as its owner sees them. */
import type { Outcome } from '../../transfer/labels.ts';
import type { LoadMonitor } from '../../transfer/load.ts';
import { CLEAR_GAP_MS, MAX_PEER_LAG } from './limits.ts';
import type { Plan } from './plan.ts';
import type { RemoteStream } from './spread/remote-stream.ts';
import { Run } from './run.ts';
import type { Member, Report, Stream } from './stream.ts';

const byOpening = (a: Member, b: Member): number => a.openedAtMs - b.openedAtMs;

export class TestStreams {
  readonly plan: Plan;
  /** Whether the streams arrive in the order in which the client opened them, as they do without a load balancer. */
  readonly isOrdered: boolean;
  readonly #local: Stream[] = [];
  readonly #remote: RemoteStream[] = [];
  #run: Run | undefined;
  #lagTimer: NodeJS.Timeout | undefined;

  constructor(plan: Plan, isOrdered: boolean) {
    this.plan = plan;
    this.isOrdered = isOrdered;
  }

  get isComplete(): boolean {
    return this.#all.length >= this.plan.directions.length;
  }

  get #all(): Member[] {
    return [...this.#local, ...this.#remote];
  }

  addLocal(stream: Stream): void {
    this.#local.push(stream);
  }

  addRemote(stream: RemoteStream): void {
    this.#remote.push(stream);
  }

  /**
   * With `--bidir` the client sends on the first half of its streams. Where their order is lost, the uploads show
   * themselves by their payload, and the rest then start to send. That costs them a round trip, so on a long path the
   * likely ones start at once.
   */
  start(load: LoadMonitor): void {
    const { directions } = this.plan;
    this.#run = new Run(this.plan, this.#local.sort(byOpening), load);
    for (const stream of this.#remote) stream.run();
    const streams = this.#all.sort(byOpening);
    const half = directions.indexOf('download');
    const [lastUpload, firstDownload] = [streams[half - 1], streams[half]];
    const isSure = this.isOrdered || !lastUpload || !firstDownload;
    const isLikely = isSure || firstDownload.openedAtMs - lastUpload.openedAtMs >= CLEAR_GAP_MS;
    for (const [index, direction] of directions.entries()) {
      if (isSure || (isLikely && direction === 'download')) streams[index]?.start(direction);
    }
    this.noteUpload();
  }

  /** A stream has shown itself to be an upload. */
  noteUpload(): void {
    const uploads = this.#all.filter(({ direction }) => direction === 'upload').length;
    if (!this.#run || uploads !== this.plan.directions.indexOf('download')) return;
    for (const stream of this.#all) stream.start('download');
  }

  /** Gives nothing if another replica's count is missing, or is for another time than the owner's. */
  stop(onReports: (reports: Report[] | undefined) => void): void {
    const seconds = this.#run?.seconds ?? 0;
    const reports = this.#run?.stop('completed') ?? [];
    this.#run = undefined;
    if (this.#remote.length === 0) return onReports(reports);

    const { share, minMs, maxMs } = MAX_PEER_LAG;
    const lagMs = Math.min(maxMs, Math.max(minMs, seconds * 1000 * share));
    // Not before what has come in meanwhile is read: it may be this process that was held up.
    this.#lagTimer = setTimeout(() => (this.#lagTimer = setTimeout(() => onReports(undefined), 1)), lagMs);
    for (const stream of this.#remote) {
      stream.stop((report) => {
        if (Math.abs(report.seconds - seconds) * 1000 > lagMs) return onReports(undefined);
        // The client keeps the owner's time, however late another replica hears of it. Only a download goes on longer.
        const spanSeconds = report.direction === 'download' ? Math.max(report.seconds, seconds) : seconds;
        if (reports.push({ ...report, seconds: spanSeconds }) < this.plan.directions.length) return;
        clearTimeout(this.#lagTimer);
        onReports(reports);
      });
    }
  }

  close(outcome: Outcome): void {
    clearTimeout(this.#lagTimer);
    this.#run?.stop(outcome);
    this.#run = undefined;
    for (const stream of this.#all) stream.close(outcome);
  }
}
