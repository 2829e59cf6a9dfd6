/** A time in which a monitor's line was down. It is the client's word alone, and is no test. */
import type { StoredResult } from './result.ts';

export interface StoredOutage extends Pick<
  StoredResult,
  'id' | 'server' | 'owner' | 'reference' | 'subscriber' | 'address'
> {
  startedAt: string;
  seconds: number;
  /** The monitor did not see its start or its end, so it lasted at least `seconds`. */
  partial?: true | undefined;
  receivedAt: string;
  expiresAt: string;
}
