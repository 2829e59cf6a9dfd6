/** Quotas go by the UTC day. */
import { DAY_MS } from '../../runtime/time-zone.ts';

export const dayOf = (nowMs: number): number => Math.floor(nowMs / DAY_MS);

export const secondsUntilTomorrow = (nowMs: number): number => Math.ceil((DAY_MS - (nowMs % DAY_MS)) / 1000);
