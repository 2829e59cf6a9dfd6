/** Figures from a trace that was saved. It may come from anybody, so nothing in it is believed. */
import { z } from 'zod';
import { UsageError } from '../../runtime/errors.ts';
import { LOSS_METHODS } from '../../wire/loss.ts';
import { lossCounts } from '../../wire/loss-counts.ts';
import { FAILURE_REASONS } from '../measure/errors.ts';
import { estimate as estimateChecked, type Measurement } from '../measure/estimate.ts';
import { MAX_REPLICAS } from '../measure/server-load.ts';
import type { Trace } from '../measure/trace.ts';
import { DIRECTIONS } from '../measure/transport.ts';
import { WARNINGS, type WarningCode } from '../measure/warnings.ts';
import { RANGES } from './options.ts';

/** Of any list. A direction of the longest duration, run twice over, has a fifth of it. */
const MAX_ITEMS = 65_536;
const MAX_MS = 1e10;

const ms = z.number().min(0).max(MAX_MS);
const amount = z.number().min(0).max(Number.MAX_SAFE_INTEGER);
const list = <T extends z.ZodType>(item: T): z.ZodArray<T> => z.array(item).max(MAX_ITEMS);
const warning = z.enum(Object.keys(WARNINGS) as WarningCode[]).exclude(['no-udp']);
const load = z.object({ watchedMs: z.number(), saturatedMs: z.number(), throttledMs: z.number() });
const idle = z.object({ idleMs: ms, jitterMs: ms, spreadMs: ms });

const marks = list(z.tuple([ms, amount]))
  .min(1)
  .refine(
    (all) => all.every(([atMs, bytes], at) => at === 0 || (atMs >= all[at - 1]![0] && bytes >= all[at - 1]![1])),
    'times and bytes must not go back',
  );

const direction = z.object({
  direction: z.enum(DIRECTIONS),
  idle,
  startMs: ms,
  elapsedMs: ms,
  durationMs: ms.optional(),
  fixedStreams: z.int().optional(),
  limits: z.object({
    streams: z.object({ most: z.int(), warning }),
    connectionBytes: amount.optional(),
    sharingStreams: z.int().optional(),
    isStopAndWait: z.boolean().optional(),
  }),
  streams: z
    .array(z.object({ marks, state: z.enum(['open', 'unconfirmed', 'finished', 'failed']) }))
    .max(RANGES.streams.max),
  pings: list(z.tuple([z.number().min(-MAX_MS).max(MAX_MS), ms])),
  heardAtMs: list(ms),
  pauses: list(z.tuple([ms, ms])),
  uncountedUntilMs: ms,
  busyMs: ms,
  trustedBitsPerSecond: amount.optional(),
  serverLoad: z.array(z.tuple([z.string(), load, load])).max(MAX_REPLICAS),
  warnings: list(warning),
});

const loss = z.object({
  method: z.enum(LOSS_METHODS),
  isIncomplete: z.boolean().optional(),
  idle: lossCounts.optional(),
  download: lossCounts.optional(),
  upload: lossCounts.optional(),
});

const traceSchema = z
  .object({
    format: z.literal(1, 'this release reads format 1'),
    idle: idle.optional(),
    download: direction.optional(),
    upload: direction.optional(),
    loss: loss.optional(),
    failure: z
      .object({
        reason: z.enum(FAILURE_REASONS),
        message: z.string(),
        direction: z.enum(DIRECTIONS).optional(),
        rejection: z
          .object({ status: z.int(), refusal: z.string().optional(), retryAfterSeconds: z.number().optional() })
          .optional(),
      })
      .optional(),
  })
  .superRefine((trace, context) => {
    for (const name of DIRECTIONS) {
      if (trace.failure?.direction === name || trace[name]?.streams.some((each) => each.marks.at(-1)?.[1]) !== false)
        continue;
      context.addIssue({ code: 'custom', path: [name], message: 'it has no payload, and no failure' });
    }
  });

/**
 * The figures of a trace from `onTrace` or `speedfleet test --trace`, as parsed JSON. For the trace of a test that failed,
 * it throws that test's `SpeedTestError`, with its `partial`.
 */
export function estimate(trace: Trace): Measurement {
  const { data, error } = traceSchema.safeParse(trace);
  if (data) return estimateChecked(data);
  const [{ path, message }] = error.issues as [z.core.$ZodIssue];
  throw new UsageError(`this is not a test's trace: ${[path.join('.'), message].filter(Boolean).join(': ')}`);
}
