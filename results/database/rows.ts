/** Between results or outages and their rows. */
import type { TimelinePoint } from '../../client/measure/timeline.ts';
import type { Direction } from '../../client/measure/transport.ts';
import { lossLevelOf, type Loss } from '../../wire/loss.ts';
import { keyOfNetwork, parseNetwork } from '../addresses.ts';
import { keyOfLabel } from '../filter.ts';
import { withFractions } from '../loss.ts';
import type { StoredOutage } from '../outage.ts';
import type { Details, StoredResult } from '../result.ts';
import type { OutageRow, ResultRow } from './tables.ts';

/** Among a failed test's warnings, so that a server of format 1 too shows its link with one. */
const FAILED = 'failed';

type PointRow = [atMs: number, bitsPerSecond: number, latencyMs?: number | null, stalled?: 1];

export function keysOf(
  row: Pick<ResultRow, 'reference' | 'address'>,
): Pick<ResultRow, 'reference_key' | 'address_key'> {
  const network = parseNetwork(row.address ?? '');
  return {
    reference_key: row.reference === null ? null : keyOfLabel(row.reference),
    address_key: row.address === null ? null : network ? keyOfNetwork(network) : '',
  };
}

function lossColumnsOf(loss: Loss | undefined): Pick<ResultRow, 'loss' | 'lossy'> {
  const level = lossLevelOf(loss);
  return {
    loss: loss
      ? JSON.stringify(loss, (name, value: unknown) => (name === 'up' || name === 'down' ? undefined : value))
      : null,
    lossy: level === undefined ? null : level === 'good' ? 0 : 1,
  };
}

export const rowOf = (result: StoredResult): ResultRow => ({
  id: result.id,
  stored_at_ms: Date.parse(result.storedAt),
  server: result.server,
  source: result.source,
  reference: result.reference,
  address: result.address,
  download_bps: result.downloadBitsPerSecond,
  upload_bps: result.uploadBitsPerSecond,
  idle_ms: result.idleLatencyMs,
  jitter_ms: result.jitterMs,
  download_ms: result.downloadLatencyMs,
  upload_ms: result.uploadLatencyMs,
  warnings: [...result.warnings, ...(result.failure ? [FAILED] : [])].join(' '),
  extra: result.extra,
  ...keysOf(result),
  expires_at_ms: result.expiresAt === undefined ? null : Date.parse(result.expiresAt),
  owner: result.owner ?? null,
  subscriber: result.subscriber ?? null,
  subscriber_key: result.subscriber === undefined ? null : keyOfLabel(result.subscriber),
  plan_download_bps: result.plan?.downloadBitsPerSecond ?? null,
  plan_upload_bps: result.plan?.uploadBitsPerSecond ?? null,
  confirmed: result.confirmed === undefined ? null : result.confirmed ? 1 : 0,
  failure: result.failure?.reason ?? null,
  failed_direction: result.failure?.direction ?? null,
  browser: result.browser ?? null,
  system: result.system ?? null,
  imported_id: result.importedId ?? null,
  ...lossColumnsOf(result.loss),
  received_at_ms: result.receivedAt === undefined ? null : Date.parse(result.receivedAt),
});

/** A link opens while the database is still of format 1, so the later columns may be missing. */
export const resultOf = (row: ResultRow): StoredResult => ({
  id: row.id,
  storedAt: new Date(row.stored_at_ms).toISOString(),
  server: row.server,
  source: row.source as StoredResult['source'],
  reference: row.reference,
  downloadBitsPerSecond: row.download_bps,
  uploadBitsPerSecond: row.upload_bps,
  idleLatencyMs: row.idle_ms,
  jitterMs: row.jitter_ms,
  downloadLatencyMs: row.download_ms,
  uploadLatencyMs: row.upload_ms,
  warnings: row.warnings
    .split(' ')
    .slice(0, row.failure ? -1 : undefined)
    .filter(Boolean),
  address: row.address,
  extra: row.extra,
  expiresAt: row.expires_at_ms ? new Date(row.expires_at_ms).toISOString() : undefined,
  owner: row.owner ?? undefined,
  subscriber: row.subscriber ?? undefined,
  plan: row.plan_download_bps
    ? { downloadBitsPerSecond: row.plan_download_bps, uploadBitsPerSecond: row.plan_upload_bps ?? undefined }
    : undefined,
  confirmed: typeof row.confirmed === 'number' ? row.confirmed === 1 : undefined,
  failure: row.failure
    ? { reason: row.failure, direction: (row.failed_direction ?? undefined) as Direction | undefined }
    : undefined,
  browser: row.browser ?? undefined,
  system: row.system ?? undefined,
  importedId: row.imported_id ?? undefined,
  loss: row.loss ? withFractions(JSON.parse(row.loss) as Loss) : undefined,
  receivedAt: row.received_at_ms ? new Date(row.received_at_ms).toISOString() : undefined,
});

export const rowOfOutage = (outage: StoredOutage): OutageRow => ({
  id: outage.id,
  stored_at_ms: Date.parse(outage.startedAt),
  duration_ms: Math.round(1000 * outage.seconds),
  partial: outage.partial ? 1 : 0,
  received_at_ms: Date.parse(outage.receivedAt),
  expires_at_ms: Date.parse(outage.expiresAt),
  server: outage.server,
  owner: outage.owner ?? null,
  reference: outage.reference,
  subscriber: outage.subscriber ?? null,
  subscriber_key: outage.subscriber === undefined ? null : keyOfLabel(outage.subscriber),
  address: outage.address,
  ...keysOf(outage),
});

export const outageOf = (row: OutageRow): StoredOutage => ({
  id: row.id,
  startedAt: new Date(row.stored_at_ms).toISOString(),
  seconds: row.duration_ms / 1000,
  partial: row.partial === 1 || undefined,
  receivedAt: new Date(row.received_at_ms).toISOString(),
  expiresAt: new Date(row.expires_at_ms).toISOString(),
  server: row.server,
  owner: row.owner ?? undefined,
  reference: row.reference,
  subscriber: row.subscriber ?? undefined,
  address: row.address,
});

const packPoint = ({ atMs, bitsPerSecond, latencyMs, stalled }: TimelinePoint): PointRow =>
  stalled
    ? [atMs, bitsPerSecond, latencyMs ?? null, 1]
    : latencyMs === undefined
      ? [atMs, bitsPerSecond]
      : [atMs, bitsPerSecond, latencyMs];

const unpackPoint = ([atMs, bitsPerSecond, latencyMs, stalled]: PointRow): TimelinePoint => ({
  atMs,
  bitsPerSecond,
  ...(typeof latencyMs === 'number' && { latencyMs }),
  ...(stalled && { stalled: true }),
});

/** A timeline's points are stored without their names, which would take two thirds of the room. */
export const packDetails = (details: Details): string =>
  JSON.stringify(details, (name, value: unknown) =>
    name === 'timeline' ? (value as TimelinePoint[] | undefined)?.map(packPoint) : value,
  );

export const unpackDetails = (text: string): Details =>
  JSON.parse(text, (name, value: unknown) =>
    name === 'timeline' ? (value as PointRow[]).map(unpackPoint) : value,
  ) as Details;
