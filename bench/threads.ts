/** HTTPS downloads from two threads, beside one thread and beside nginx with two workers. The client shares their cores. */
import { issueCertificate } from '../test/support/certificate.ts';
import { LOOPBACK } from '../test/support/loopback.ts';
import { inTurns, median } from './compare.ts';
import { BULK_BYTES, writeBulkFile } from './https.ts';
import type { Benchmark } from './result.ts';
import { startNginx, startSpeedfleet, type BenchServer } from './servers.ts';
import { onBothCores, runClient, runTool } from './workbench.ts';
import { join } from 'node:path';
import { Failure } from '../runtime/errors.ts';

const RUN_SECONDS = 1;

export const threads: Benchmark = async function* (pinned) {
  const workbench = onBothCores(pinned);
  runTool('cc', ['-O2', '-o', join(workbench.dir, 'tls-load'), 'bench/tls-load.c', '-lssl']);
  const files = issueCertificate(workbench.dir, `IP:${LOOPBACK}`);
  writeBulkFile(workbench);
  const startOurs = (count: number) => (): Promise<BenchServer> =>
    startSpeedfleet(
      workbench,
      ['--tls-cert-file', files.cert, '--tls-key-file', files.key, `--num-threads=${count}`],
      'http',
    );

  for (const streams of [16, 4]) {
    const samples = await inTurns([startOurs(2), startOurs(1), () => startNginx(workbench, files, 2)], (server) => {
      const path = server.name === 'nginx' ? '/bulk' : `/api/download?bytes=${BULK_BYTES}`;
      const args = [server.port, path, BULK_BYTES, streams, RUN_SECONDS].map(String);
      const output = runClient(workbench, [join(workbench.dir, 'tls-load'), ...args]);
      const { bytes, seconds, errors } = JSON.parse(output) as Record<'bytes' | 'seconds' | 'errors', number>;
      if (errors > 0) throw new Failure(`${errors} downloads from ${server.name} never began`);
      return (bytes * 8) / seconds / 1e9;
    });
    const [two = NaN, one = NaN, nginx = NaN] = samples.map(median);
    for (const [peer, rate, atLeast] of [
      ['one thread', one, 1.7],
      ['nginx', nginx, 1.3],
    ] as const) {
      const detail = `${two.toFixed(1)} Gbit/s (${peer}: ${rate.toFixed(1)})`;
      yield {
        name: `two threads, ${streams} streams`,
        value: two / rate,
        unit: `of ${peer}`,
        target: { atLeast },
        detail,
      };
    }
  }
};
