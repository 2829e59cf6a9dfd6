/** What waits to be shared, as it is stored: one JSON object in a file. */
import { z } from 'zod';
import { FAILURE_REASONS } from '../../client/measure/errors.ts';
import type { Clocks } from '../clock.ts';

export const FORMAT = 1;

const figures = z.record(z.string(), z.unknown());
const label = z.string().optional();

const entrySchema = z.object({
  format: z.literal(FORMAT),
  /** Makes a repeat harmless. */
  key: z.uuid(),
  ended: z.object({ unixMs: z.number(), bootId: z.string(), uptimeMs: z.number() }),
  labels: z.object({ reference: label, subscriber: label, plan: label }),
  event: z.discriminatedUnion('type', [
    z.object({ type: z.literal('test'), result: figures }),
    z.object({
      type: z.literal('failure'),
      reason: z.enum(FAILURE_REASONS),
      message: z.string(),
      partial: figures.optional(),
    }),
    z.object({ type: z.literal('outage'), seconds: z.number().positive(), partial: z.literal(true).optional() }),
  ]),
});

export type Entry = z.infer<typeof entrySchema>;

/** Throws an error that says why it cannot be read. */
export function parseEntry(text: string): Entry {
  const found = JSON.parse(text) as { format?: unknown } | null;
  if (typeof found?.format === 'number' && found.format > FORMAT)
    throw new Error(`it has format ${found.format}, and this release knows ${FORMAT}: upgrade Speedfleet`);
  const { data } = entrySchema.safeParse(found);
  if (!data) throw new Error('it is damaged');
  return data;
}

export const momentOf = (clocks: Clocks, agoMs: number): Entry['ended'] => ({
  unixMs: Math.round(clocks.unixMs() - agoMs),
  bootId: clocks.bootId,
  uptimeMs: Math.round(clocks.uptimeMs() - agoMs),
});

/** The wall clock may have been set since, so it is trusted only once the machine has restarted. */
export function ageMsOf({ unixMs, bootId, uptimeMs }: Entry['ended'], clocks: Clocks): number {
  return Math.max(0, bootId === clocks.bootId ? clocks.uptimeMs() - uptimeMs : clocks.unixMs() - unixMs);
}
