import { pause } from '../runtime/time.ts';
import type { ServerContext } from './context.ts';
import type { Gate } from './gate.ts';
import type { Threads } from './threads/workers.ts';

const POLL_MS = 100;

/**
 * Refuses new clients, and ends when the running tests have and every connection is gone, or at `giveUp`. The ports
 * stay open while there is a test, since most tests open further connections as they go.
 */
export async function finishTests(
  { admission, log }: ServerContext,
  gate: Gate,
  threads: Threads,
  giveUp: AbortSignal,
): Promise<void> {
  admission.stop();
  log.info('refusing new clients');
  while (!giveUp.aborted) {
    await threads.askAll('prolongUndeliveredTests');
    if (admission.tests.isEmpty) break;
    // A client that began a test on a connection it had kept would be refused its next one. This sends it elsewhere.
    await threads.askAll('closeIdle', 'withoutTest');
    await pause(POLL_MS, giveUp);
  }
  gate.stopAccepting();
  if (!giveUp.aborted) await threads.askAll('closeIdle', 'all');
  while (!giveUp.aborted && (await threads.countConnections()) > 0) await pause(POLL_MS, giveUp);
}
