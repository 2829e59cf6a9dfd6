import { SpeedTestError } from '../measure/errors.ts';
import { DEFAULT_TIMEOUT_MS } from '../measure/session.ts';

/** For one request outside a test. */
export function deadline(limitMs = DEFAULT_TIMEOUT_MS): AbortSignal {
  const controller = new AbortController();
  setTimeout(() => controller.abort(new SpeedTestError('silent', 'the server gave no answer in time')), limitMs);
  return controller.signal;
}
