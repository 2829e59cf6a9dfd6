/** The smallest real test of each protocol, for whoever must know that a server works before it is listed. */
import { TEST_PROTOCOLS, type TestProtocol, type Listing } from '../../wire/directory.ts';
import type { ByteOrder } from '../../wire/mmg.ts';
import { failedFor } from '../measure/errors.ts';
import { findTarget, verify } from './mmg/target.ts';
import { probeHttp, probeIperf3, type Target } from './probe-others.ts';

export interface Findings {
  byteOrder?: ByteOrder | undefined;
  readsHexTokens?: true | undefined;
}

const PROBE_TIMEOUT_S = 3;

async function probeMmg(target: Target): Promise<Findings> {
  try {
    await verify(target);
    return { byteOrder: 'big' };
  } catch (error) {
    if (!failedFor(error, 'byte_order')) throw error;
    await verify({ ...target, byteOrder: 'little' });
    return { byteOrder: 'little' };
  }
}

const PROBES: Record<TestProtocol, (target: Target, tls: boolean) => Promise<Findings | void>> = {
  mmg: probeMmg,
  http: probeHttp,
  iperf3: probeIperf3,
};

/** Tests each of the ports at `address`, and rejects with a `SpeedTestError` if one fails. */
export async function probe(
  address: string,
  { ports, tls = false }: Pick<Listing, 'ports' | 'tls'>,
  signal?: AbortSignal,
): Promise<Findings> {
  const findings: Findings = {};
  for (const protocol of TEST_PROTOCOLS) {
    const port = ports[protocol];
    if (port === undefined) continue;
    const target = await findTarget({ host: address, port, timeoutSeconds: PROBE_TIMEOUT_S, signal });
    Object.assign(findings, await PROBES[protocol](target, tls));
  }
  return findings;
}
