/** What one process has counted today for one client, as replicas tell each other and as the quota file keeps it. */
import * as z from 'zod/mini';

/** In place of a client: all of them together. */
export const WHOLE_SERVER = '*';

const amount = z.int().check(z.nonnegative());

/** Times are spans, so that clocks need not agree. */
const runningTest = z.object({
  remainingMs: amount,
  isOfManyRequests: z.boolean(),
  withinQuotaAgoMs: amount,
  /** Unset while it has moved too little to count as a test. */
  countedAgoMs: z.optional(amount),
});

export const reportSchema = z.object({
  /** Since 1970, in UTC. */
  day: amount,
  process: z.string().check(z.regex(/^[0-9a-f]{32}$/)),
  client: z.string().check(z.regex(/^(\*|[0-9a-f.:/]{1,24})$/)),
  /** The process's own. It only grows, so a report that is late or repeated changes nothing. */
  bytes: amount,
  /** Of all processes, since one test may reach several. The highest holds. */
  tests: amount,
  /** The client's test, while it runs at that process. */
  test: z.optional(runningTest),
});

export type Report = z.output<typeof reportSchema>;
