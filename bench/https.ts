/** nginx's CPU time over ours, for the same work over TLS. Unlike a rate, that does not depend on the client's speed. */
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Failure } from '../runtime/errors.ts';
import { MIB } from '../runtime/values.ts';
import { issueCertificate } from '../test/support/certificate.ts';
import { LOOPBACK } from '../test/support/loopback.ts';
import { inTurns, median } from './compare.ts';
import type { Benchmark } from './result.ts';
import { startNginx, startSpeedfleet, type BenchServer } from './servers.ts';
import { runClient, type Workbench } from './workbench.ts';

export const BULK_BYTES = 64 * MIB;
const BULK = { bytes: BULK_BYTES, requests: 16 };
const HANDSHAKES = { atOnce: 100, times: 10 };
/** Or each server would be measured with the algorithms that it prefers. */
const PINNED = ['--groups=X25519', '--tls13-ciphers=TLS_AES_128_GCM_SHA256'];

function h2load(workbench: Workbench, server: BenchServer, path: string, requests: number, flags: string[]): void {
  const url = `https://${LOOPBACK}:${server.port}${path}`;
  const output = runClient(workbench, ['h2load', ...PINNED, `--requests=${requests}`, ...flags, url]);
  if (output.includes(` ${requests} succeeded`) && output.includes(` ${requests} 2xx`)) return;
  throw new Failure(`requests to ${server.name} failed:\n${output}`);
}

/** What nginx serves as `/bulk`. */
export function writeBulkFile({ dir }: Workbench): string {
  writeFileSync(join(dir, 'bulk'), randomBytes(BULK_BYTES));
  return join(dir, 'bulk');
}

export const https: Benchmark = async function* (workbench) {
  const files = issueCertificate(workbench.dir, `IP:${LOOPBACK}`);
  const bulkPath = writeBulkFile(workbench);
  writeFileSync(join(workbench.dir, 'empty'), '');

  // nginx has no route that only counts an upload, so its download stands for both ways.
  const transfer = (isUpload: boolean, flags: string[]) => (server: BenchServer) => {
    if (server.name === 'nginx') h2load(workbench, server, '/bulk', BULK.requests, flags);
    else if (isUpload) h2load(workbench, server, '/api/upload', BULK.requests, [...flags, `--data=${bulkPath}`]);
    else h2load(workbench, server, `/api/download?bytes=${BULK.bytes}`, BULK.requests, flags);
  };
  const shakeHands = (server: BenchServer): void => {
    const path = server.name === 'nginx' ? '/empty' : '/api/download?bytes=0';
    for (let time = 0; time < HANDSHAKES.times; time++) {
      h2load(workbench, server, path, HANDSHAKES.atOnce, ['--h1', `--clients=${HANDSHAKES.atOnce}`]);
    }
  };
  const rows = [
    ['download, HTTP/1.1', 1.2, 'GiB', transfer(false, ['--h1'])],
    ['download, HTTP/2', 1.2, 'GiB', transfer(false, [])],
    ['upload, HTTP/1.1', 0.95, 'GiB', transfer(true, ['--h1'])],
    ['upload, HTTP/2', 0.9, 'GiB', transfer(true, [])],
    ['handshakes', 0.7, '1,000', shakeHands],
  ] as const;
  const flags = ['--tls-cert-file', files.cert, '--tls-key-file', files.key, '--max-sockets-per-client', '256'];
  for (const [name, atLeast, amount, work] of rows) {
    const samples = await inTurns(
      [() => startSpeedfleet(workbench, flags, 'http'), () => startNginx(workbench, files)],
      (server) => {
        const beforeS = server.cpuSeconds();
        work(server);
        return server.cpuSeconds() - beforeS;
      },
    );
    const [ours = NaN, nginx = NaN] = samples.map(median);
    const detail = `${ours.toFixed(2)} CPU s per ${amount} (nginx: ${nginx.toFixed(2)})`;
    yield { name: `https ${name}`, value: nginx / ours, unit: 'of nginx', target: { atLeast }, detail };
  }
};
