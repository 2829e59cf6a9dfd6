/** The loss that a client reports. Only its counts are believed, and the fractions follow from them. */
import { z } from 'zod';
import { LOSS_METHODS, LOSS_PHASES, phaseLossOf, type Loss } from '../wire/loss.ts';
import { lossCounts } from '../wire/loss-counts.ts';

export function withFractions(counted: Loss): Loss {
  const loss: Loss = { method: counted.method };
  for (const phase of LOSS_PHASES) if (counted[phase]) loss[phase] = phaseLossOf(counted[phase]);
  return loss;
}

const phase = lossCounts.optional();

const known = z.object({ method: z.enum(LOSS_METHODS) });

/** Anything without one of our methods is left out: a program of its own, or a later release, means something else by it. */
export const reportedLoss = z.preprocess(
  (value) => (known.safeParse(value).success ? value : undefined),
  known
    .extend({ idle: phase, download: phase, upload: phase })
    .refine(
      (loss) => loss.method !== 'tcp' || LOSS_PHASES.every((name) => loss[name]?.lostUp === undefined),
      'TCP gives no count of lostUp',
    )
    .transform(withFractions)
    .optional(),
);
