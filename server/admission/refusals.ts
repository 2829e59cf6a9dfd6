/** Why a client is turned away. Those that a setting causes bear its name. */
export const REFUSALS = [
  'max_sockets',
  'max_sockets_per_client',
  'daily_bytes',
  'client_daily_bytes',
  'client_daily_tests',
  'admit_below_mbps',
  'allowed_networks',
  'denied_networks',
  'udp_capacity',
  'too_large',
  'bad_request',
  'unauthorized',
  'stopping',
] as const;
export type Refusal = (typeof REFUSALS)[number];

/** Each lasts until midnight UTC, and holds for all replicas together. */
export const QUOTAS = ['daily_bytes', 'client_daily_bytes', 'client_daily_tests'] as const satisfies Refusal[];

export const isQuota = (reason: Refusal): boolean => (QUOTAS as readonly Refusal[]).includes(reason);

export const hasQuota = (limits: Record<(typeof QUOTAS)[number], number | 'off'>): boolean =>
  QUOTAS.some((key) => limits[key] !== 'off');

export const isForLackOfSlots = (reason: Refusal | undefined): boolean =>
  reason === 'max_sockets' || reason === 'max_sockets_per_client';

export const isForAddress = (reason: Refusal | undefined): boolean =>
  reason === 'allowed_networks' || reason === 'denied_networks';
