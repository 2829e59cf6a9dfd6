import type { Labels } from '../../wire/labels.ts';
import { resultPath, storingRouteFor, type StoringRoute } from '../../wire/results.ts';
import { Api, NotStored } from '../http/api.ts';
import { failedFor, SpeedTestError } from '../measure/errors.ts';
import { DEFAULT_TIMEOUT_MS } from '../measure/session.ts';
import type { Result } from './measure.ts';
import type { UrlOptions } from './options.ts';

export interface ShareOptions extends UrlOptions, Labels {
  /** Random and secret, such as a UUID. What is sent again with the same key is stored once, and gets the same id. */
  key?: string | undefined;
  /** How long ago the test or the outage ended, up to 30 days. The server's clock then gives its time. */
  ageSeconds?: number | undefined;
  /** What the desk calls the client. Unset means the command. Not `source`, which is the address to connect from. */
  client?: 'monitor' | undefined;
}

/** Whether it is of no use to send the same again. Any other failure of `share` or `shareOutage` may pass. */
export const isFinalRefusal = (error: unknown): boolean => error instanceof NotStored && error.isFinal;

/** How long the server asked its client to wait, if it did. */
export const retryAfterSecondsOf = (error: unknown): number | undefined =>
  error instanceof NotStored ? error.rejection?.retryAfterSeconds : undefined;

/** The server tells our command from our page by `protocol`. */
function bodyOf(result: Result | SpeedTestError, url: string): object {
  if (!failedFor(result)) return result;
  const { reason, message, partial } = result;
  return { ...partial, protocol: new URL(url).protocol.slice(0, -1), error: { reason, message } };
}

async function submit(
  route: StoringRoute,
  bodyFor: (url: string) => object,
  options: ShareOptions,
): Promise<{ id: string; site: string }> {
  const [{ key, ageSeconds, client }, startMs] = [options, performance.now()];
  const { withSite } = await import('./site.ts');
  return withSite(options.url, options, async ({ url, token, web }) => {
    const deadline = AbortSignal.timeout(DEFAULT_TIMEOUT_MS);
    const signal = options.signal ? AbortSignal.any([options.signal, deadline]) : deadline;
    // Finding the server takes seconds on a line that has only just come back.
    const age = ageSeconds === undefined ? undefined : ageSeconds + (performance.now() - startMs) / 1000;
    const body = { ...bodyFor(url), key, ageSeconds: age, source: client };
    const id = await new Api(web, options.token ?? token)
      .store(body, options, signal, route)
      .catch((error: unknown) => {
        throw deadline.aborted
          ? new SpeedTestError('silent', `${url} gave no answer in ${DEFAULT_TIMEOUT_MS / 1000} s`)
          : error;
      });
    return { id, site: url };
  });
}

/**
 * Stores a result, or the error of a test that failed, on the server at `url`, and gives its link. Rejects with a
 * `SpeedTestError` if it is not stored.
 */
export async function share(
  result: Result | SpeedTestError,
  options: ShareOptions,
): Promise<{ id: string; url: string }> {
  const { id, site } = await submit(storingRouteFor(options.ageSeconds), (url) => bodyOf(result, url), options);
  return { id, url: new URL(resultPath(id), site).href };
}

/**
 * As `share`, for a time in which the line was down. Only the desk shows an outage, so it has no link. `partial` says
 * that its start or its end was not seen.
 */
export async function shareOutage(
  { seconds, partial }: { seconds: number; partial?: boolean | undefined },
  options: ShareOptions,
): Promise<{ id: string }> {
  return { id: (await submit('outages', () => ({ seconds, partial }), options)).id };
}
