/** Traces from real shaped links. They are also the frozen samples of the trace format, so none is ever edited. */
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import type { Trace } from '../../../client/measure/trace.ts';
import type { Direction, Mark } from '../../../client/measure/transport.ts';

export interface Recording {
  /** The link, the client and the congestion control. */
  about: string;
  trace: Trace;
  /** The payload that had reached the receiver's interface, by the time from the direction's start. */
  arrivals: Record<Direction, Mark[]>;
}

export const RECORDINGS = new URL('../fixtures/traces/', import.meta.url);

export const readRecording = (name: string): Recording =>
  JSON.parse(gunzipSync(readFileSync(new URL(`${name}.json.gz`, RECORDINGS))).toString());
