/** Probes of the ports that this client does not measure on. */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { connect } from 'node:net';
import { causeOf } from '../../runtime/errors.ts';
import { failedFor } from '../measure/errors.ts';
import { failure, type Target as MmgTarget } from './mmg/exchange.ts';
import { PROBE_DOWNLOAD_PATH, readProbeDownload } from './probe-download.ts';
import type { Findings } from './probe.ts';

export type Target = MmgTarget & { timeoutMs: number };

const IPERF3 = { ready: 9, busy: 0xff };

async function bounded<T>(target: Target, attempt: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const deadline = AbortSignal.timeout(target.timeoutMs);
  try {
    return await attempt(AbortSignal.any([target.signal, deadline]));
  } catch (error) {
    target.signal.throwIfAborted();
    if (failedFor(error)) throw error;
    throw failure(target, 'unreachable', `is unreachable: ${deadline.aborted ? 'no answer in time' : causeOf(error)}`);
  }
}

/** Downloads 1 KiB. The certificate is not checked: the server is dialled by address, and nothing secret is sent. */
export function probeHttp(target: Target, tls: boolean): Promise<Findings> {
  return bounded(target, async (signal) => {
    const request = tls ? (await import('node:https')).request : httpRequest;
    const { host, port } = target;
    const outgoing = request({
      host,
      port,
      path: `/${PROBE_DOWNLOAD_PATH}`,
      agent: false,
      rejectUnauthorized: false,
      signal,
    });
    try {
      const [response] = (await once(outgoing.on('error', () => {}).end(), 'response', { signal })) as [
        IncomingMessage,
      ];
      const found = await readProbeDownload(response);
      if (found === 'full') throw failure(target, found, 'refused the test: it is full or over a quota');
      if (found === 'not_ours') throw failure(target, found, 'is not the HTTP port of a Speedfleet server');
      return found;
    } finally {
      outgoing.destroy();
    }
  });
}

/** Begins a test, and leaves when it is asked for the parameters. */
export function probeIperf3(target: Target): Promise<void> {
  return bounded(target, async (signal) => {
    const socket = connect({ host: target.host, port: target.port, signal });
    socket.write(`${randomBytes(18).toString('hex')}\0`);
    for await (const chunk of socket) {
      const [state] = chunk as Buffer;
      if (state === IPERF3.ready) return;
      if (state === IPERF3.busy) throw failure(target, 'full', 'refused the test: it is full or over a quota');
      break;
    }
    throw failure(target, 'not_ours', 'is not an iperf3 port');
  });
}
