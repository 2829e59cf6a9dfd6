/** The bounds of what a client may report. */
import { z } from 'zod';
import { MAX_BITS_PER_SECOND, MAX_LATENCY_MS, MAX_TIMELINE_POINTS, MAX_WARNINGS } from './limits.ts';

export const rate = z.number().min(0).max(MAX_BITS_PER_SECOND).overwrite(Math.round);
export const ms = z.number().min(0).max(MAX_LATENCY_MS);
export const code = z.string().regex(/^[a-z][a-z_-]{0,31}$/);

const hundredths = (value: number): number => Math.round(100 * value) / 100;
const seconds = z.number().min(0).max(86_400);

export const timeline = z
  .array(
    z.object({
      atMs: z.int().min(0).max(86_400_000),
      bitsPerSecond: rate,
      latencyMs: ms.overwrite(hundredths).optional(),
      stalled: z.literal(true).optional(),
    }),
  )
  .max(MAX_TIMELINE_POINTS);

export const directionDetails = z
  .object({
    marginBitsPerSecond: rate,
    lowBitsPerSecond: rate,
    highBitsPerSecond: rate,
    burst: z.object({ bitsPerSecond: rate, seconds }),
    stillRising: z.literal(true),
    bytes: z.int().min(0),
    seconds,
    omittedSeconds: seconds,
    worstLatencyMs: ms,
    longestStallMs: ms,
    streams: z.int().min(0).max(1024),
    warnings: z.array(code).max(MAX_WARNINGS),
    timeline,
  })
  .partial();

export function complaintOf({ issues: [issue] }: z.ZodError): string {
  return [issue?.path.join('.'), issue?.message].filter(Boolean).join(': ');
}
