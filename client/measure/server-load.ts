/** The load of each replica that carried payload in one direction. Each is compared with itself. */
import { bottleneckBetween, type Bottleneck, type LoadMark } from '../../wire/load.ts';
import type { DirectionTrace } from './trace.ts';

/** The server's totals advance in ticks, and a late one covers time from before the direction. */
const SLACK_MS = 1000;
export const MAX_REPLICAS = 1000;

/** Marks of several streams arrive in any order. */
export function noteLoad({ serverLoad }: DirectionTrace, replica: string, mark: LoadMark): void {
  const known = serverLoad.find(([name]) => name === replica);
  if (!known) return void (serverLoad.length < MAX_REPLICAS && serverLoad.push([replica, mark, mark]));
  if (mark.watchedMs < known[1].watchedMs) known[1] = mark;
  if (mark.watchedMs > known[2].watchedMs) known[2] = mark;
}

/**
 * The trouble must fill a share of the whole direction, since a replica that had little to do cannot have set the
 * pace. Totals that no replica can have given in that time say nothing.
 */
export function serverBottlenecks({ serverLoad, elapsedMs }: DirectionTrace): Bottleneck[] {
  return serverLoad
    .filter(([, first, last]) => last.watchedMs - first.watchedMs <= elapsedMs + SLACK_MS)
    .flatMap(([, first, last]) => bottleneckBetween(first, last, elapsedMs) ?? []);
}
