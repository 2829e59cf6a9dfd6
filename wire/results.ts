/** Stored results, as the server, the page and the command see them. docs/results.md describes the routes. */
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

export const SOURCES = ['page', 'command', 'librespeed', 'router', 'iperf3', 'ndt7'] as const;
export type Source = (typeof SOURCES)[number];

/** All that whoever has its link may see. */
export interface SharedResult extends Figures {
  id: string;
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

/** What the server tells its page, within the page. */
export interface PageSetup {
  title: string | null;
  privacyUrl: string | null;
  storesResults: boolean;
  isEmbeddable: boolean;
  /** Set on a result's own page. `status` says why there is none. */
  shared?: SharedResult | { status: number };
}

/** From the test page's URL. */
export const resultPath = (id: string): string => `results/${id}`;
