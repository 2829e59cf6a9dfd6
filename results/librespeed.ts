/** LibreSpeed's fields, which are the same in its form and in its table. */
import { z } from 'zod';
import { cleanLabel } from '../wire/labels.ts';
import { orNothing } from '../runtime/errors.ts';
import { deviceOf } from './device.ts';
import { complaintOf, ms, rate } from './figures.ts';
import { MAX_EXTRA_LENGTH } from './limits.ts';
import { NO_FIGURES, type Content } from './result.ts';

export const NO_FIGURE = 'it has none of dl, ul and ping';

/** It gives nothing or "Fail" for a part that did not run. */
const figure = (schema: z.ZodType<number, number>, scale = 1): z.ZodType<number | null> =>
  z.preprocess(
    (text) =>
      text === undefined || text === '' || text === 'Fail'
        ? null
        : /^\d+(\.\d+)?$/.test(text as string)
          ? Number(text) * scale
          : text,
    schema.nullable(),
  );

// `ispinfo` and `log` hold the client's whole address, and are dropped.
const fieldsSchema = z.object({
  dl: figure(rate, 1e6),
  ul: figure(rate, 1e6),
  ping: figure(ms),
  jitter: figure(ms),
  extra: z.string().default(''),
});

/** The owner's note. librespeed-cli wraps it in JSON, and so do pages with several servers. */
function referenceIn(extra: string): string | null {
  const wrapped = z.object({ extra: z.string().default('') }).safeParse(orNothing((): unknown => JSON.parse(extra)));
  return cleanLabel(wrapped.data?.extra ?? extra) || null;
}

/** Gives a text if something is wrong with them. */
export function readLibreSpeed(fields: Record<string, unknown>, userAgent: string): Content | string {
  const { data, error } = fieldsSchema.safeParse(fields);
  if (!data) return complaintOf(error);
  const direction = fields.dl === 'Fail' ? 'download' : fields.ul === 'Fail' ? 'upload' : undefined;
  const hasFailed = direction !== undefined || fields.ping === 'Fail';
  if (!data.dl && !data.ul && !data.ping && !hasFailed) return NO_FIGURE;
  return {
    ...NO_FIGURES,
    ...deviceOf(userAgent),
    source: 'librespeed',
    reference: referenceIn(data.extra),
    // librespeed-cli sends 0.00 for a direction that it left out.
    downloadBitsPerSecond: data.dl || null,
    uploadBitsPerSecond: data.ul || null,
    idleLatencyMs: data.ping,
    jitterMs: data.jitter,
    warnings: [],
    failure: hasFailed ? { reason: 'interrupted', direction } : undefined,
    // PostgreSQL takes no NUL in a text.
    extra: [...data.extra.replaceAll('\0', '\uFFFD')].slice(0, MAX_EXTRA_LENGTH).join('') || null,
  };
}
