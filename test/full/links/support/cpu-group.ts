/** A CPU cgroup below the caller's own, as each pod has. */
import { mkdtempSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export class CpuGroup {
  readonly #dir: string;

  constructor() {
    const [, controllers, own] = /^\d+:(cpu(?:,\w+)*):(.*)$/m.exec(readFileSync('/proc/self/cgroup', 'utf8')) ?? [];
    if (!controllers || !own)
      throw new Error('These tests need the cpu controller of cgroup v1, which is not mounted.');
    this.#dir = mkdtempSync(join('/sys/fs/cgroup', controllers, own, 'speedfleet-replica-'));
  }

  /** Put before a command, it starts that inside the group. */
  get launcher(): string[] {
    return ['sh', '-c', 'echo $$ > "$0" && exec "$@"', join(this.#dir, 'cgroup.procs')];
  }

  /** In thousandths of a core, from 10. Unset lifts the limit. */
  limit(millicores?: number): void {
    writeFileSync(join(this.#dir, 'cpu.cfs_quota_us'), String(millicores === undefined ? -1 : millicores * 100));
  }

  /** Only once its processes have ended. */
  remove(): void {
    rmdirSync(this.#dir);
  }
}
