/** The download by which a probe knows a Speedfleet server over HTTP, however it came to the server. */
import type { IncomingMessage } from 'node:http';
import { findTokenSpellings } from '../../wire/access-token.ts';
import { KIB } from '../../runtime/values.ts';
import type { Findings } from './probe.ts';

/** From the server's page. */
export const PROBE_DOWNLOAD_PATH = `api/download?bytes=${KIB}`;

/** Reads no more than one chunk beyond what was asked for. */
export async function readProbeDownload(response: IncomingMessage): Promise<Findings | 'full' | 'not_ours'> {
  if (response.headers['x-speedfleet-refusal']) return 'full';
  if (response.statusCode !== 200) return 'not_ours';
  let missing = KIB;
  for await (const chunk of response as AsyncIterable<Buffer>) if ((missing -= chunk.length) < 0) break;
  return missing === 0 ? findTokenSpellings(response.headers) : 'not_ours';
}
