/** Stores a result on the server. */
import { resultPath, storingRouteFor } from '../../wire/results.ts';
import { sleep } from '../clock.ts';
import { Api } from '../http/api.ts';
import type { Web } from '../http/web.ts';
import { failedFor } from '../measure/errors.ts';
import { deadline } from './deadline.ts';
import { problemDuring } from './failure.ts';
import type { Result } from './result.ts';
import { base, labels, token } from './setup.ts';
import type { Sharing } from './share.ts';

/** A browser cannot take back the upload's last bytes, which may fill a slow line for many seconds after the test. */
const RESULT_SAVING_MS = 30_000;
/** Within the time for which the server remembers the test's payload. */
const FAILURE_SAVING = { tries: 20, pauseMs: 4000 };

export interface Saving {
  web: Web;
  result: Result;
  onStored(id: string): void;
  show(sharing: Sharing): void;
}

/** However often the function that this gives is called, the server keeps one result, under the time of the test. */
function prepare(saving: Saving, limitMs?: number): () => Promise<Sharing> {
  const [key, endedAtMs] = [crypto.getRandomValues(new BigUint64Array(3)).join('-'), Date.now()];
  return async () => {
    const ageSeconds = Math.max(0, Date.now() - endedAtMs) / 1000;
    const body = { ...saving.result, key, ageSeconds };
    const id = await new Api(saving.web, token).store(body, labels, deadline(limitMs), storingRouteFor(ageSeconds));
    saving.onStored(id);
    return { kind: 'saved', url: new URL(resultPath(id), base).href };
  };
}

/** Gives how the first try went. The visitor may ask for more. */
export function saveResult(saving: Saving): Promise<Sharing> {
  const store = prepare(saving, RESULT_SAVING_MS);
  const attempt = async (): Promise<Sharing> => {
    saving.show({ kind: 'saving' });
    const sharing = await store().catch((error: unknown): Sharing => ({
      kind: 'failed',
      problem: problemDuring('saving', error),
      retry: () => void attempt(),
    }));
    saving.show(sharing);
    return sharing;
  };
  return attempt();
}

/** The line that failed the test may still be down. The visitor has been told of the failure, and needs no second one. */
export async function saveFailure(saving: Saving): Promise<void> {
  const store = prepare(saving);
  for (let tries = 0; tries < FAILURE_SAVING.tries; tries++) {
    try {
      return saving.show(await store());
    } catch (error) {
      if (!failedFor(error, 'unreachable') && !failedFor(error, 'silent')) return;
      await sleep(FAILURE_SAVING.pauseMs);
    }
  }
}
