/** A stored result, with all that the database's owner may see. */
import { randomBytes } from 'node:crypto';
import type { DirectionResult } from '../client/measure/estimate.ts';
import type { Direction } from '../client/measure/transport.ts';
import { hashOf } from '../runtime/hash.ts';
import { PLAN_SHARE, shareOf, type Plan } from '../wire/labels.ts';
import type { Extremes, Figures, SharedResult, ShownResult } from '../wire/results.ts';

/** What a direction's mean hides. Of a direction that failed there is only the timeline. */
export type DirectionDetails = Partial<Omit<DirectionResult, 'bitsPerSecond' | 'loadedLatencyMs' | 'warnings'>> & {
  warnings?: string[];
};

export type Details = Partial<Record<Direction, DirectionDetails>> & {
  /** Why the test failed, in the client's words. */
  failureMessage?: string;
};

/** The fields of format 1 are null where they have no value. Later ones are absent. */
export interface StoredResult extends SharedResult {
  address: string | null;
  /** LibreSpeed's note, or a label as it was typed if it had to be cut or could not be read. */
  extra: string | null;
  /** Unset in a result of format 1, which goes by the longest retention that its server's name has had. */
  expiresAt?: string;
  /** The `results_owner` of the server that stored it. */
  owner?: string;
  subscriber?: string;
  plan?: Plan;
  browser?: string;
  system?: string;
  /** The id in its old link, if it was imported. */
  importedId?: string;
  /** Set if it was sent late, as a monitor does once its line is back. */
  receivedAt?: string;
  /** Only where they were asked for. */
  details?: Details;
}

/** What a test gives. The server adds the rest. */
export type Content = Omit<
  StoredResult,
  'id' | 'storedAt' | 'receivedAt' | 'expiresAt' | 'server' | 'owner' | 'address'
>;

/** It is the link, so it cannot be guessed. */
export const newId = (): string => randomBytes(12).toString('hex');

/** The same at every replica. Nobody can find the key of an id, so nobody can choose one. */
export const idOfKey = (kind: 'result' | 'outage', key: string): string => hashOf(`${kind} ${key}`).slice(0, 24);

export const NO_FIGURES = {
  downloadBitsPerSecond: null,
  uploadBitsPerSecond: null,
  idleLatencyMs: null,
  jitterMs: null,
  downloadLatencyMs: null,
  uploadLatencyMs: null,
};

/** It names each field, so that none which is added later shows at a link by mistake. */
export const sharedOf = (result: StoredResult): SharedResult => ({
  id: result.id,
  storedAt: result.storedAt,
  server: result.server,
  source: result.source,
  reference: result.reference,
  downloadBitsPerSecond: result.downloadBitsPerSecond,
  uploadBitsPerSecond: result.uploadBitsPerSecond,
  idleLatencyMs: result.idleLatencyMs,
  jitterMs: result.jitterMs,
  downloadLatencyMs: result.downloadLatencyMs,
  uploadLatencyMs: result.uploadLatencyMs,
  warnings: result.warnings,
  loss: result.loss,
  confirmed: result.confirmed,
  failure: result.failure,
});

function extremesOf(details: DirectionDetails = {}): Extremes {
  const { lowBitsPerSecond, highBitsPerSecond, burst, worstLatencyMs, longestStallMs, warnings } = details;
  return { lowBitsPerSecond, highBitsPerSecond, burst, worstLatencyMs, longestStallMs, warnings };
}

export const shownOf = ({ details, ...result }: StoredResult): ShownResult => ({
  ...sharedOf(result),
  ...(details && { details: { download: extremesOf(details.download), upload: extremesOf(details.upload) } }),
});

export const hasRate = (figures: Figures): boolean =>
  (figures.downloadBitsPerSecond ?? figures.uploadBitsPerSecond) !== null;

export const shareOfPlan = (result: StoredResult, direction: Direction): number | undefined =>
  shareOf(result[`${direction}BitsPerSecond`], result.plan, direction);

export const isUnderPlan = (result: StoredResult, direction: Direction): boolean =>
  (shareOfPlan(result, direction) ?? 1) < PLAN_SHARE;
