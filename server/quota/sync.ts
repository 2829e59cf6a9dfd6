/** Carries the day's counts beyond this process: to its peers each second, and to the quota file now and then. */
import { causeOf, UsageError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import type { AdmissionState } from '../admission/state.ts';
import { QUOTA_SYNC_MS } from '../limits.ts';
import { readQuotaFile, writeQuotaFile } from './file.ts';
import { FleetCounts } from './fleet-counts.ts';

export class QuotaSync {
  readonly counts: FleetCounts;
  readonly #path: string | null;
  readonly #log: Log;
  readonly #timers: NodeJS.Timeout[];
  #savedRevision: number;
  #saving: Promise<void> | undefined;
  #isFailing = false;

  private constructor(counts: FleetCounts, path: string | null, log: Log) {
    this.counts = counts;
    this.#path = path;
    this.#log = log;
    this.#savedRevision = counts.revision;
    this.#timers = [
      setInterval(() => counts.collect(), QUOTA_SYNC_MS.peers).unref(),
      setInterval(() => void this.#save(), QUOTA_SYNC_MS.file).unref(),
    ];
  }

  /** Fails now, and not at the first test, if the file cannot be written. */
  static async start(state: AdmissionState, path: string | null, log: Log): Promise<QuotaSync> {
    const counts = new FleetCounts(state);
    if (path !== null) {
      await readQuotaFile(path, (report) => counts.hear(report));
      await writeQuotaFile(path, counts.reports()).catch((error: unknown) => {
        throw new UsageError(`cannot write quota_file ${path}: ${causeOf(error)}`);
      });
    }
    return new QuotaSync(counts, path, log);
  }

  /** After the last transfer, and before the links close. */
  async close(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    this.counts.collect();
    await this.#saving;
    await this.#save();
  }

  async #save(): Promise<void> {
    const [path, { revision }] = [this.#path, this.counts];
    if (path === null || this.#saving || revision === this.#savedRevision) return;
    this.#saving = writeQuotaFile(path, this.counts.reports()).then(
      () => void ([this.#savedRevision, this.#isFailing] = [revision, false]),
      (error: unknown) => {
        if (!this.#isFailing)
          this.#log.warn({ path, cause: causeOf(error) }, 'cannot write quota_file; a restart would renew the quotas');
        this.#isFailing = true;
      },
    );
    await this.#saving;
    this.#saving = undefined;
  }
}
