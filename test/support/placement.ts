import type { TestContext } from 'node:test';
import { Placement } from '../../server/transfer/placement.ts';
import { waitFor } from './wait.ts';

/**
 * Gives a function that waits until the next server to start has no busy connection. A thread counts one as busy, with
 * a weight of 1,024, for a moment after its client has the answer.
 */
export function watchPlacement(t: TestContext): () => Promise<unknown> {
  const allocate = t.mock.method(Placement, 'allocate');
  const weights = () => new Int32Array(allocate.mock.calls[0]!.result!);
  return () => waitFor('every connection to be idle', () => weights().every((weight) => weight < 1024));
}
