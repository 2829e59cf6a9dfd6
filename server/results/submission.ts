/** Reads what a client sends to be stored. Nothing in it is believed, and every field has a bound. */
import ipaddr from 'ipaddr.js';
import { z } from 'zod';
import { MAX_REFERENCE_LENGTH } from '../../wire/results.ts';
import { orNothing } from '../../runtime/errors.ts';
import type { Settings } from '../settings/table.ts';
import type { StoredResult } from '../../results/database/store.ts';
import { MAX_BITS_PER_SECOND, MAX_EXTRA_LENGTH, MAX_LATENCY_MS, MAX_WARNINGS } from './limits.ts';
import { isReference } from '../../results/reference.ts';

export interface Submission {
  dialect: 'json' | 'librespeed';
  contentType: string;
  body: Uint8Array;
  address: string;
}

export type Content = Omit<StoredResult, 'id' | 'storedAt' | 'server' | 'address'>;

const rate = z.number().min(0).max(MAX_BITS_PER_SECOND).transform(Math.round);
const ms = z.number().min(0).max(MAX_LATENCY_MS);
const code = z.string().regex(/^[a-z][a-z-]{0,31}$/);

const reference = z
  .string()
  .max(MAX_REFERENCE_LENGTH)
  .refine((text) => text === '' || isReference(text), 'must hold no control characters');

/** The page calls the latency under load `loadedMs`, and the command `loadedLatencyMs`. */
const direction = z.object({ bitsPerSecond: rate, loadedMs: ms.optional(), loadedLatencyMs: ms.optional() });

const ownResult = z.object({
  error: z.never('a test that failed is not stored').optional(),
  download: direction,
  upload: direction,
  latency: z.object({ idleMs: ms, jitterMs: ms.optional() }),
  warnings: z
    .array(z.union([code, z.object({ code }).transform((warning) => warning.code)]))
    .max(MAX_WARNINGS)
    .default([]),
  protocol: z.string().optional(),
  reference: reference.nullish(),
});

/** LibreSpeed sends nothing or "Fail" for a part that did not run. */
const formFigure = (schema: z.ZodType<number, number>, scale = 1): z.ZodType<number | null> =>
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
const libreSpeedForm = z
  .object({
    dl: formFigure(rate, 1e6),
    ul: formFigure(rate, 1e6),
    ping: formFigure(ms),
    jitter: formFigure(ms),
    extra: z.string().max(MAX_EXTRA_LENGTH).default(''),
  })
  .refine(({ dl, ul, ping }) => dl || ul || ping, 'it has none of dl, ul and ping');

function complaintOf({ issues: [issue] }: z.ZodError): string {
  return [issue?.path.join('.'), issue?.message].filter(Boolean).join(': ');
}

function readJson({ body }: Submission): Content | string {
  const json = orNothing((): unknown => JSON.parse(new TextDecoder().decode(body)));
  if (json === undefined) return 'the body is not JSON';
  const { data, error } = ownResult.safeParse(json);
  if (!data) return complaintOf(error);
  const { download, upload, latency } = data;
  return {
    source: data.protocol === undefined ? 'page' : 'command',
    reference: data.reference || null,
    downloadBitsPerSecond: download.bitsPerSecond,
    uploadBitsPerSecond: upload.bitsPerSecond,
    idleLatencyMs: latency.idleMs,
    jitterMs: latency.jitterMs ?? null,
    downloadLatencyMs: download.loadedMs ?? download.loadedLatencyMs ?? null,
    uploadLatencyMs: upload.loadedMs ?? upload.loadedLatencyMs ?? null,
    warnings: [...new Set(data.warnings)],
    extra: null,
  };
}

/** The owner's note, if it is fit to be one. librespeed-cli wraps it in JSON, and so do pages with several servers. */
function referenceIn(extra: string): string | null {
  const wrapped = z.object({ extra: z.string().default('') }).safeParse(orNothing((): unknown => JSON.parse(extra)));
  return reference.safeParse(wrapped.data?.extra ?? extra).data || null;
}

async function readForm({ body, contentType }: Submission): Promise<Content | string> {
  const form = await new Response(body, { headers: { 'content-type': contentType } }).formData().catch(() => undefined);
  if (!form) return 'the body is not a form, multipart or URL-encoded';
  const { data, error } = libreSpeedForm.safeParse(Object.fromEntries(form));
  if (!data) return complaintOf(error);
  return {
    source: 'librespeed',
    reference: referenceIn(data.extra),
    // librespeed-cli sends 0.00 for a direction that it left out.
    downloadBitsPerSecond: data.dl || null,
    uploadBitsPerSecond: data.ul || null,
    idleLatencyMs: data.ping,
    jitterMs: data.jitter,
    downloadLatencyMs: null,
    uploadLatencyMs: null,
    warnings: [],
    // PostgreSQL takes no NUL in a text.
    extra: data.extra.replaceAll('\0', '\uFFFD') || null,
  };
}

/** Gives a text if something is wrong with it. */
export async function readSubmission(submission: Submission): Promise<Content | string> {
  return submission.dialect === 'json' ? readJson(submission) : readForm(submission);
}

export function keptOf(address: string, kept: Settings['results_address']): string | null {
  const parsed = kept === 'none' ? undefined : orNothing(() => ipaddr.process(address.replace(/%.*/, '')));
  if (!parsed) return null;
  if (kept === 'full') return parsed.toString();
  const prefixBytes = parsed.kind() === 'ipv4' ? 3 : 6;
  const network = ipaddr.fromByteArray(parsed.toByteArray().map((byte, at) => (at < prefixBytes ? byte : 0)));
  return `${network.toString()}/${8 * prefixBytes}`;
}
