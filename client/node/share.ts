import type { Labels } from '../../wire/labels.ts';
import { resultPath } from '../../wire/results.ts';
import { Api } from '../http/api.ts';
import { failedFor, SpeedTestError } from '../measure/errors.ts';
import { DEFAULT_TIMEOUT_MS } from '../measure/session.ts';
import type { Result } from './measure.ts';
import type { UrlOptions } from './options.ts';

export interface ShareOptions extends UrlOptions, Labels {}

/** The server tells our command from our page by `protocol`. */
function bodyOf(result: Result | SpeedTestError, url: string): object {
  if (!failedFor(result)) return result;
  const { reason, message, partial } = result;
  return { ...partial, protocol: new URL(url).protocol.slice(0, -1), error: { reason, message } };
}

/**
 * Stores a result, or the error of a test that failed, on the server at `url`, and gives its link. Rejects with a
 * `SpeedTestError` if it is not stored.
 */
export async function share(
  result: Result | SpeedTestError,
  options: ShareOptions,
): Promise<{ id: string; url: string }> {
  const { withSite } = await import('./site.ts');
  return withSite(options.url, options, async ({ url, token, web }) => {
    const deadline = AbortSignal.timeout(DEFAULT_TIMEOUT_MS);
    const signal = options.signal ? AbortSignal.any([options.signal, deadline]) : deadline;
    const id = await new Api(web, options.token ?? token)
      .store(bodyOf(result, url), options, signal)
      .catch((error: unknown) => {
        throw deadline.aborted
          ? new SpeedTestError('silent', `${url} gave no answer in ${DEFAULT_TIMEOUT_MS / 1000} s`)
          : error;
      });
    return { id, url: new URL(resultPath(id), url).href };
  });
}
