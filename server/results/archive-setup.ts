/** What passes between the server and the process that holds its database, beside calls. */
import { hostname } from 'node:os';
import type { AddressPolicy } from '../../results/addresses.ts';
import type { Table } from '../../results/database/matching.ts';
import { isPostgres, locationIn, type DatabaseLocation } from '../../results/location.ts';
import type { Secret } from '../../runtime/secret-file.ts';
import { secretFileOf } from '../settings/secret-files.ts';
import type { Settings } from '../settings/table.ts';
import { PRODUCT_NAME } from '../../pages/branding.ts';

export interface WebhookTarget {
  url: string;
  secret: Secret;
}

export interface ArchiveOptions {
  location: DatabaseLocation;
  server: string;
  owner: string | undefined;
  retentionDays: number;
  address: AddressPolicy;
  maxCount: number;
  publicUrl: string | undefined;
  webhook: WebhookTarget | undefined;
}

export const WEBHOOK_OUTCOMES = ['delivered', 'failed', 'dropped'] as const;

export type ArchiveEvent =
  | { kind: 'log'; level: 'info' | 'warn'; fields: object; message: string }
  | { kind: 'stored'; count: number }
  | { kind: 'backlog'; table: Table; count: number }
  | { kind: 'receiver'; table: Table; failure: string | undefined }
  | { kind: 'webhook'; outcome: (typeof WEBHOOK_OUTCOMES)[number]; count: number };

export type Tell = (event: ArchiveEvent) => void;

export function buildArchiveOptions(settings: Settings): ArchiveOptions {
  const { results_webhook_url: url, results_webhook_secret: secret } = settings;
  // A container gets a new host name each time, and a file's results are all one server's.
  const defaultName = isPostgres(settings.results_database) ? hostname() : PRODUCT_NAME;
  return {
    location: locationIn(secretFileOf(settings, 'results_database'), settings.results_database),
    server: settings.results_server_name ?? settings.registration_name ?? defaultName,
    owner: settings.results_owner ?? undefined,
    retentionDays: settings.results_retention_days,
    address: settings.results_address,
    maxCount: settings.results_max_count,
    publicUrl: settings.public_url ?? undefined,
    webhook:
      url === null || secret === null
        ? undefined
        : { url, secret: secretFileOf(settings, 'results_webhook_secret') ?? secret },
  };
}
