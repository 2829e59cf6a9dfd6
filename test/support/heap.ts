import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

setFlagsFromString('--expose-gc');
const gc = runInNewContext('gc') as (options: object) => void;

/** Collects all garbage, and gives the bytes of the heap that are still in use. */
export function liveHeapBytes(): number {
  // An ordinary collection leaves some 5 MB of V8's own caches, which go at any time and could then hide a leak.
  gc({ type: 'major', execution: 'sync', flavor: 'last-resort' });
  return process.memoryUsage().heapUsed;
}
