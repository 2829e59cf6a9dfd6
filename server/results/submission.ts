/** Reads what a client sends to be stored. Nothing in it is believed, and every field has a bound. */
import { z } from 'zod';
import { deviceOf } from '../../results/device.ts';
import { code, complaintOf, directionDetails, ms, rate, timeline } from '../../results/figures.ts';
import { readLibreSpeed } from '../../results/librespeed.ts';
import { MAX_WARNINGS } from '../../results/limits.ts';
import type { Content, Details } from '../../results/result.ts';
import { orNothing } from '../../runtime/errors.ts';
import { oneLine } from '../../wire/labels.ts';
import { DIRECTIONS } from '../transfer/labels.ts';
import { readLabels } from './labels.ts';
import { MAX_FAILURE_MESSAGE_LENGTH } from './limits.ts';

export interface Submission {
  dialect: 'json' | 'librespeed';
  contentType: string;
  userAgent: string;
  body: Uint8Array;
  address: string;
}

/** The page calls the latency under load `loadedMs`, and the command `loadedLatencyMs`. */
const direction = z.looseObject({ bitsPerSecond: rate, loadedMs: ms.optional(), loadedLatencyMs: ms.optional() });
const label = z.union([z.string(), z.number().transform(String), z.null().transform(() => '')]).optional();

const finished = z.object({
  download: direction,
  upload: direction,
  latency: z.object({ idleMs: ms, jitterMs: ms.optional() }),
  warnings: z
    .array(z.union([code, z.object({ code }).transform((warning) => warning.code)]))
    .max(MAX_WARNINGS)
    .default([]),
  protocol: z.string().optional(),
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

function readJson({ body, userAgent }: Submission): Content | string {
  const json = orNothing((): unknown => JSON.parse(new TextDecoder().decode(body)));
  if (json === undefined) return 'the body is not JSON';
  const hasFailed = typeof json === 'object' && json !== null && 'error' in json;
  const parsing = (hasFailed ? failed : finished).safeParse(json);
  if (!parsing.success) return complaintOf(parsing.error);
  const data: Parsed = parsing.data;
  const { download, upload, latency, error } = data;
  return {
    ...readLabels(data),
    ...deviceOf(userAgent),
    source: data.protocol === undefined ? 'page' : 'command',
    downloadBitsPerSecond: download?.bitsPerSecond ?? null,
    uploadBitsPerSecond: upload?.bitsPerSecond ?? null,
    idleLatencyMs: latency?.idleMs ?? null,
    jitterMs: latency?.jitterMs ?? null,
    downloadLatencyMs: download?.loadedMs ?? download?.loadedLatencyMs ?? null,
    uploadLatencyMs: upload?.loadedMs ?? upload?.loadedLatencyMs ?? null,
    warnings: [...new Set(data.warnings)],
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
export async function readSubmission(submission: Submission): Promise<Content | string> {
  return submission.dialect === 'json' ? readJson(submission) : readForm(submission);
}
