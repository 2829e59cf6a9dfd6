/** The API's description, in OpenAPI 3.1. */
import { z } from 'zod';
import { code, directionDetails, ms, rate } from '../../results/figures.ts';
import { MAX_REPORT } from '../../results/limits.ts';
import { lossFields } from '../../wire/loss-counts.ts';
import type { StoredOutage } from '../../results/outage.ts';
import type { ReportRow } from '../../results/report.ts';
import type { StoredResult } from '../../results/result.ts';
import { readVersion } from '../../runtime/version.ts';
import { LOSS_METHODS } from '../../wire/loss.ts';
import { ID_PATTERN, SOURCES } from '../../wire/results.ts';
import { PARAMETERS } from '../query.ts';

const id = z.string().regex(new RegExp(`^${ID_PATTERN}$`));
const count = z.int().min(0);
const time = z.string().meta({ format: 'date-time' });

const fraction = z.number().min(0).max(1);
const phaseLoss = lossFields
  .extend({
    up: fraction.optional().describe('Towards the server: `lostUp` of `sent`.'),
    down: fraction.optional().describe('Towards the client: `lostDown` of `sent`, less `lostUp`.'),
  })
  .optional();

const result = z.object({
  id,
  storedAt: time.describe('Of a result that was sent late, when its test ended.'),
  receivedAt: time.optional().describe('Only if it was sent over a minute late.'),
  server: z.string(),
  source: z.enum(SOURCES),
  reference: z.string().nullable(),
  downloadBitsPerSecond: rate.nullable(),
  uploadBitsPerSecond: rate.nullable(),
  idleLatencyMs: ms.nullable(),
  jitterMs: ms.nullable(),
  downloadLatencyMs: ms.nullable().describe('The median while downloading.'),
  uploadLatencyMs: ms.nullable(),
  warnings: z.array(code),
  loss: z
    .object({ method: z.enum(LOSS_METHODS), idle: phaseLoss, download: phaseLoss, upload: phaseLoss })
    .optional()
    .describe('A phase or a direction that was not measured is absent. TCP gives only `down`.'),
  address: z.string().nullable().describe("The client's address, or its network."),
  extra: z.string().nullable().describe("LibreSpeed's note, or a label that had to be cut or could not be read."),
  expiresAt: time.optional(),
  owner: z.string().optional(),
  subscriber: z.string().optional(),
  plan: z.object({ downloadBitsPerSecond: rate, uploadBitsPerSecond: rate.optional() }).optional(),
  confirmed: z
    .boolean()
    .optional()
    .describe('Whether the server moved payload that fits the rates. Absent if it never looked.'),
  failure: z.object({ reason: code, direction: z.enum(['download', 'upload']).optional() }).optional(),
  browser: z.string().optional(),
  system: z.string().optional(),
  importedId: z.string().optional(),
  details: z
    .object({ download: directionDetails, upload: directionDetails, failureMessage: z.string() })
    .partial()
    .optional()
    .describe('Not in a list.'),
} satisfies Record<keyof StoredResult, z.ZodType>);

const partial = (description: string): z.ZodType => z.literal(true).optional().describe(description);

const outage = result
  .pick({ id: true, server: true, owner: true, reference: true, subscriber: true, address: true })
  .extend({
    startedAt: time,
    seconds: z.number().min(0),
    partial: partial('The monitor did not see its start or its end, so it lasted at least `seconds`.'),
    receivedAt: time,
    expiresAt: time,
  }) satisfies { shape: Record<keyof StoredOutage, z.ZodType> };

const reportRow = z.object({
  group: z.string().nullable(),
  count,
  failed: count,
  withWarnings: count,
  unconfirmed: count,
  downloadMedianBitsPerSecond: rate.nullable(),
  downloadP10BitsPerSecond: rate.nullable(),
  uploadMedianBitsPerSecond: rate.nullable(),
  uploadP10BitsPerSecond: rate.nullable(),
  idleLatencyMedianMs: ms.nullable(),
  withPlan: count,
  underPlanShare: z
    .number()
    .nullable()
    .describe('Of those with a plan, the share under 80% of it in either direction.'),
  withLossFigure: count.describe("Results that have a figure for the idle line's loss."),
  lossy: count.describe('Of those, how many lost 1% or more, and at least two packets, in either direction.'),
  outages: count.nullable().describe('That began in the group. They are no results. Null if a filter leaves them out.'),
  outageSeconds: z.number().min(0).nullable(),
  partialOutages: count
    .nullable()
    .describe('Of those outages, how many are `partial`. With any, they lasted at least `outageSeconds`.'),
} satisfies Record<keyof ReportRow, z.ZodType>);

const SCHEMAS = {
  Result: result,
  Results: z.object({
    results: z.array(result),
    next: z.string().nullable(),
    partial: partial('Results of format 1 are still being indexed, and may be missing.'),
  }),
  Outages: z.object({ outages: z.array(outage), next: z.string().nullable() }),
  Report: z.object({
    rows: z.array(reportRow),
    timeZone: z.string(),
    partial: partial(`Only the ${MAX_REPORT.rows} groups with the most results are listed.`),
  }),
  Warning: z.object({ warning: z.string() }),
  Problem: z.object({ error: z.string(), code: z.string() }),
};

const holding = (schema: keyof typeof SCHEMAS, description: string): object => ({
  description,
  content: { 'application/json': { schema: { $ref: `#/components/schemas/${schema}` } } },
});

const inQuery = (parameters: Record<string, string>): object[] =>
  Object.entries(parameters).map(([name, description]) => ({
    name,
    in: 'query',
    description,
    schema: { type: name === 'limit' ? 'integer' : 'string' },
  }));

function operation(operationId: string, summary: string, parameters: object[], responses: object): object {
  const refused = holding(
    'Problem',
    '400 for a bad parameter, 401 or 403 without sign-in, 404, 429, or 503 while the database is down.',
  );
  return { operationId, summary, parameters, responses: { ...responses, default: refused } };
}

export function buildOpenApi(): object {
  const byId = [{ name: 'id', in: 'path', required: true, schema: { type: 'string', pattern: `^${ID_PATTERN}$` } }];
  const erased = {
    204: { description: 'It is erased.' },
    200: holding('Warning', 'It is deleted, but its text may still be on the disk.'),
  };
  const schemas = Object.entries(SCHEMAS).map(
    ([name, schema]) => [name, z.toJSONSchema(schema, { io: 'input' })] as const,
  );
  return {
    openapi: '3.1.0',
    info: { title: "Speedfleet's support desk", version: readVersion() },
    security: [{ token: [] }],
    paths: {
      '/api/results': {
        get: operation('listResults', 'Find results, the newest first', inQuery(PARAMETERS.search), {
          200: holding('Results', 'One page.'),
        }),
      },
      '/api/results/{id}': {
        get: operation('getResult', 'Read a result, with its timeline', byId, {
          200: holding('Result', 'The result.'),
        }),
        delete: operation('eraseResult', 'Erase a result', byId, erased),
      },
      '/api/outages': {
        get: operation(
          'listOutages',
          'Find the outages that monitors have reported, by their start, the newest first',
          inQuery(PARAMETERS.outages),
          {
            200: holding('Outages', 'One page.'),
          },
        ),
      },
      '/api/outages/{id}': { delete: operation('eraseOutage', 'Erase an outage', byId, erased) },
      '/api/report': {
        get: operation(
          'getReport',
          'Figures over many results, by default of the last 30 days',
          inQuery(PARAMETERS.report),
          {
            200: holding('Report', 'A row for each group.'),
          },
        ),
      },
    },
    components: {
      schemas: Object.fromEntries(schemas),
      securitySchemes: { token: { type: 'http', scheme: 'bearer' } },
    },
  };
}
