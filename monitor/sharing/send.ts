/** Hands one entry to its server. */
import { SpeedTestError } from '../../client/measure/errors.ts';
import type { PartialMeasurement } from '../../client/measure/estimate.ts';
import type { Result } from '../../client/node/measure.ts';
import type { UrlOptions } from '../../client/node/options.ts';
import { share, shareOutage } from '../../client/node/share.ts';
import type { Entry } from './entry.ts';

/** Rejects as `share` does. An outage has no link. */
export type SendEntry = (
  entry: Entry,
  ageSeconds: number,
  signal: AbortSignal,
) => Promise<{ id: string; url?: string }>;

export const sendingTo =
  (site: UrlOptions): SendEntry =>
  ({ key, labels, event }, ageSeconds, signal) => {
    const options = { ...site, ...labels, key, ageSeconds, signal, client: 'monitor' as const };
    switch (event.type) {
      case 'test':
        return share(event.result as unknown as Result, options);
      case 'failure':
        return share(
          new SpeedTestError(event.reason, event.message, event.partial as PartialMeasurement | undefined),
          options,
        );
      case 'outage':
        return shareOutage(event, options);
    }
  };
