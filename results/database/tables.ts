/** The stored format. */

export interface ResultRow {
  id: string;
  stored_at_ms: number;
  server: string;
  source: string;
  reference: string | null;
  address: string | null;
  download_bps: number | null;
  upload_bps: number | null;
  idle_ms: number | null;
  jitter_ms: number | null;
  download_ms: number | null;
  upload_ms: number | null;
  /** Codes, with spaces between them. */
  warnings: string;
  extra: string | null;
  // A server of format 1 leaves the rest null.
  expires_at_ms: number | null;
  owner: string | null;
  reference_key: string | null;
  address_key: string | null;
  subscriber: string | null;
  subscriber_key: string | null;
  plan_download_bps: number | null;
  plan_upload_bps: number | null;
  confirmed: 0 | 1 | null;
  failure: string | null;
  failed_direction: string | null;
  browser: string | null;
  system: string | null;
  imported_id: string | null;
  /** JSON, with the counts alone. */
  loss: string | null;
  /** Whether the idle line lost enough to harm a call. Null if that was not measured. */
  lossy: 0 | 1 | null;
  /** Set if it was sent late. `stored_at_ms` is then when its test ended. */
  received_at_ms: number | null;
}

/** It has the names of a result's columns, so that the same filters and upkeep serve both. */
export interface OutageRow extends Pick<
  ResultRow,
  'id' | 'server' | 'owner' | `${'reference' | 'subscriber' | 'address'}${'' | '_key'}`
> {
  /** When it began. */
  stored_at_ms: number;
  duration_ms: number;
  /** Whether its start or its end was not seen. */
  partial: 0 | 1;
  received_at_ms: number;
  expires_at_ms: number;
}

/** A post that a webhook has yet to take. */
interface QueueRow {
  id: string;
  url_hash: string;
  secret_hash: string;
  queued_at_ms: number;
  due_at_ms: number;
  attempts: number;
}

export interface Tables {
  speedfleet_format: { format: number };
  speedfleet_migrations: { step: number };
  /** The longest that each name has had. It holds for the rows that have no expiry of their own. */
  speedfleet_retention: { server: string; days: number };
  speedfleet_results: ResultRow;
  /** JSON. Apart, so that searches and reports read narrow rows. */
  speedfleet_details: { id: string; details: string };
  speedfleet_webhooks: QueueRow;
  /** Apart, as is their queue, so that no earlier release takes one for a test. */
  speedfleet_outages: OutageRow;
  speedfleet_outage_webhooks: QueueRow;
  /** The servers that are running. */
  speedfleet_processes: { process: string; seen_at_ms: number };
  /** What each of them has moved in the last minutes, so that another can confirm a result. */
  speedfleet_traffic: { client: number; process: string; at_ms: number; samples: string };
}

/** Conditions that have an index. SQLite uses one only for the very same text, so these are part of the format. */
export const INDEXED = {
  unkeyed: '((reference is not null and reference_key is null) or (address is not null and address_key is null))',
  failed: 'failure is not null',
  warnings: "warnings <> ''",
  'under-plan': '(5 * download_bps < 4 * plan_download_bps or 5 * upload_bps < 4 * plan_upload_bps)',
  unconfirmed: 'confirmed = 0',
  loss: 'lossy = 1',
};
