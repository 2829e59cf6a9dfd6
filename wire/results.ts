/** Stored results, as the server, the page and the command see them. docs/reference/results.md describes the routes. */
import type { Loss } from './loss.ts';

export const ID_PATTERN = '[0-9a-f]{24}';

/** A figure that was not measured is null. */
export interface Figures {
  downloadBitsPerSecond: number | null;
  uploadBitsPerSecond: number | null;
  idleLatencyMs: number | null;
  jitterMs: number | null;
  downloadLatencyMs: number | null;
  uploadLatencyMs: number | null;
}

export const SOURCES = ['page', 'command', 'librespeed', 'router', 'iperf3', 'ndt7', 'monitor'] as const;
export type Source = (typeof SOURCES)[number];

/** All that whoever has its link may see. */
export interface SharedResult extends Figures {
  id: string;
  /** Of a result that was sent late, when its test ended. */
  storedAt: string;
  server: string;
  source: Source;
  reference: string | null;
  warnings: string[];
  loss?: Loss;
  /** Whether the server moved payload that fits the rates. Unset if it never looked. */
  confirmed?: boolean;
  /** Set if the test did not finish. `direction` is the one that it ended, if one had begun. */
  failure?: { reason: string; direction?: 'download' | 'upload' };
}

export const isTimedByServer = ({ source }: SharedResult): boolean => ['router', 'iperf3', 'ndt7'].includes(source);

/** What the means of a stored result hide. Its page judges the line by these too, as the tester's did. */
export interface Extremes {
  lowBitsPerSecond?: number | undefined;
  highBitsPerSecond?: number | undefined;
  burst?: { bitsPerSecond: number; seconds: number } | undefined;
  worstLatencyMs?: number | undefined;
  longestStallMs?: number | undefined;
  warnings?: string[] | undefined;
}

export interface ShownResult extends SharedResult {
  details?: Partial<Record<'download' | 'upload', Extremes | undefined>>;
}

/** What the server tells its page, within the page. */
export interface PageSetup {
  storesResults: boolean;
  isEmbeddable: boolean;
  /** Where a visitor gets a fresh link, or another server. */
  directoryUrl: string | null;
  needsToken: boolean;
  /** Set on a result's own page. */
  shared?: ShownResult | undefined;
}

/** Under `api/`. An earlier release has only the first, and would store a late result under the time of its arrival. */
export type StoringRoute = 'results' | 'results/late' | 'outages';

/** Long enough to be random, and wide enough for a UUID. */
export const KEY_PATTERN = '[\\w-]{16,128}';

/** A result that is older than `late` is no longer of the present. No server takes one that is older than `max`. */
export const AGE_SECONDS = { late: 60, max: 30 * 86_400 };

export const storingRouteFor = (ageSeconds = 0): StoringRoute =>
  ageSeconds > AGE_SECONDS.late ? 'results/late' : 'results';

export const MAX_OUTAGE_SECONDS = 90 * 86_400;

/** From the test page's URL. */
export const resultPath = (id: string): string => `results/${id}`;
