/** The counts of loss as another program reports them. It stands apart so that the page loads no schema. */
import { z } from 'zod';

/** Far above what any test sends, and within a database's integer. */
const MAX_PACKETS = 1e9;

const packets = z.int().min(0).max(MAX_PACKETS);
export const lossFields = z.object({ sent: packets, lostUp: packets.optional(), lostDown: packets.optional() });

export const lossCounts = lossFields.refine(
  ({ sent, lostUp = 0, lostDown = 0 }) => lostUp + lostDown <= sent,
  'more were lost than sent',
);
