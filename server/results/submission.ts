/** Reads what a client sends to be stored. Nothing in it is believed, and every field has a bound. */
import { z } from 'zod';
import { deviceOf } from '../../results/device.ts';
import { code, complaintOf, directionDetails, ms, rate, timeline } from '../../results/figures.ts';
import { readLibreSpeed } from '../../results/librespeed.ts';
import { MAX_WARNINGS } from '../../results/limits.ts';
import { reportedLoss } from '../../results/loss.ts';
import type { StoredOutage } from '../../results/outage.ts';
import type { Content, Details } from '../../results/result.ts';
import { orNothing } from '../../runtime/errors.ts';
import { oneLine } from '../../wire/labels.ts';
import { AGE_SECONDS, KEY_PATTERN, MAX_OUTAGE_SECONDS } from '../../wire/results.ts';
import { DIRECTIONS } from '../transfer/labels.ts';
import { readLabels } from './labels.ts';
import { MAX_FAILURE_MESSAGE_LENGTH } from './limits.ts';

export interface Submission {
  dialect: 'json' | 'librespeed' | 'outage';
  contentType: string;
  userAgent: string;
  body: Uint8Array;
  address: string;
}

/** The page calls the latency under load `loadedMs`, and the command `loadedLatencyMs`. */
const direction = z.looseObject({ bitsPerSecond: rate, loadedMs: ms.optional(), loadedLatencyMs: ms.optional() });
const label = z.union([z.string(), z.number().transform(String), z.null().transform(() => '')]).optional();

const delivery = z.object({
  key: z
    .string()
    .regex(new RegExp(`^${KEY_PATTERN}$`), 'it must be 16 to 128 letters, digits, - or _')
    .optional(),
  ageSeconds: z.number().min(0).max(AGE_SECONDS.max).optional(),
});

/** What a client adds that may send the same again, or send it late. */
export type Delivery = z.output<typeof delivery>;

const outage = delivery.extend({
  seconds: z.number().min(0.001).max(MAX_OUTAGE_SECONDS),
  partial: z.boolean().optional(),
  reference: label,
  subscriber: label,
});

const finished = delivery.extend({
  download: direction,
  upload: direction,
  latency: z.object({ idleMs: ms, jitterMs: ms.optional() }),
  warnings: z
    .array(z.union([code, z.object({ code }).transform((warning) => warning.code)]))
    .max(MAX_WARNINGS)
    .default([]),
  loss: reportedLoss,
  protocol: z.string().optional(),
  source: z.literal('monitor').optional().catch(undefined),
  reference: label,
  subscriber: label,
  plan: label,
});

/** The page calls the reason `code`, and the command `reason`. */
const failed = finished.partial({ download: true, upload: true, latency: true }).extend({
  error: z
    .object({ code, reason: code, message: z.string(), direction: z.enum(DIRECTIONS) })
    .partial()
    .refine((error) => error.code ?? error.reason, 'it needs a reason'),
  unfinished: z.object({ direction: z.enum(DIRECTIONS), timeline }).optional(),
});

type Parsed = (z.output<typeof finished> & { error?: undefined; unfinished?: undefined }) | z.output<typeof failed>;

function detailsOf({ error, unfinished, ...data }: Parsed): Details {
  return {
    // A program of its own may mean something else by these names, which is no reason to refuse its figures.
    download: data.download && directionDetails.safeParse(data.download).data,
    upload: data.upload && directionDetails.safeParse(data.upload).data,
    ...(unfinished && { [unfinished.direction]: { timeline: unfinished.timeline } }),
    failureMessage: error?.message && oneLine(error.message.slice(0, MAX_FAILURE_MESSAGE_LENGTH)),
  };
}

const NOT_JSON = 'the body is not JSON';
const jsonIn = (body: Uint8Array): unknown => orNothing((): unknown => JSON.parse(new TextDecoder().decode(body)));

function readJson({ body, userAgent }: Submission): (Content & Delivery) | string {
  const json = jsonIn(body);
  if (json === undefined) return NOT_JSON;
  const hasFailed = typeof json === 'object' && json !== null && 'error' in json;
  const parsing = (hasFailed ? failed : finished).safeParse(json);
  if (!parsing.success) return complaintOf(parsing.error);
  const data: Parsed = parsing.data;
  const { download, upload, latency, error } = data;
  return {
    ...readLabels(data),
    ...deviceOf(userAgent),
    key: data.key,
    ageSeconds: data.ageSeconds,
    source: data.source ?? (data.protocol === undefined ? 'page' : 'command'),
    downloadBitsPerSecond: download?.bitsPerSecond ?? null,
    uploadBitsPerSecond: upload?.bitsPerSecond ?? null,
    idleLatencyMs: latency?.idleMs ?? null,
    jitterMs: latency?.jitterMs ?? null,
    downloadLatencyMs: download?.loadedMs ?? download?.loadedLatencyMs ?? null,
    uploadLatencyMs: upload?.loadedMs ?? upload?.loadedLatencyMs ?? null,
    warnings: [...new Set(data.warnings)],
    loss: data.loss,
    failure: error && {
      reason: error.code ?? error.reason ?? '',
      direction: error.direction ?? data.unfinished?.direction,
    },
    details: detailsOf(data),
  };
}

async function readForm({ body, contentType, userAgent }: Submission): Promise<Content | string> {
  const form = await new Response(body, { headers: { 'content-type': contentType } }).formData().catch(() => undefined);
  return form
    ? readLibreSpeed(Object.fromEntries(form), userAgent)
    : 'the body is not a form, multipart or URL-encoded';
}

/** Gives a text if something is wrong with it. */
export async function readSubmission(submission: Submission): Promise<(Content & Delivery) | string> {
  return submission.dialect === 'json' ? readJson(submission) : readForm(submission);
}

/** As `readSubmission`. */
export function readOutage({
  body,
}: Submission): (Pick<StoredOutage, 'seconds' | 'partial' | 'reference' | 'subscriber'> & Delivery) | string {
  const json = jsonIn(body);
  if (json === undefined) return NOT_JSON;
  const parsing = outage.safeParse(json);
  if (!parsing.success) return complaintOf(parsing.error);
  const { reference, subscriber } = readLabels(parsing.data);
  return { ...parsing.data, partial: parsing.data.partial || undefined, reference, subscriber };
}
