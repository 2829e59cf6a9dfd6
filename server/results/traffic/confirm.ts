/** Whether the rates that a client reports are what the server moved for it. Its latencies cannot be checked. */
import { steps } from '../../../client/measure/statistics.ts';
import { hasRate, type Content, type DirectionDetails } from '../../../results/result.ts';
import { DIRECTIONS, type Direction } from '../../transfer/labels.ts';
import type { Sample } from '../../transfer/sampler.ts';
import { CONFIRMATION } from '../limits.ts';
import { TrafficCurve } from './curve.ts';

/** For each direction, the end of the payload that confirms it. */
export type Confirmation = Partial<Record<Direction, number>>;

const WINDOWS = 200;

function splitIntoTests(samples: Sample[]): Sample[][] {
  const tests: Sample[][] = [];
  let endMs = -Infinity;
  for (const sample of samples.toSorted((a, b) => a.fromMs - b.fromMs)) {
    if (sample.fromMs > endMs + CONFIRMATION.gapMs) tests.push([]);
    tests.at(-1)!.push(sample);
    endMs = Math.max(endMs, sample.toMs);
  }
  return tests;
}

/** A client leaves out its warm-up or a burst, so any stretch of the length that it names will do. */
function fits(
  curve: TrafficCurve,
  bitsPerSecond: number,
  { seconds, longestStallMs = 0 }: DirectionDetails = {},
): boolean {
  const { tolerance, slackBytes, least, windowMs: window } = CONFIRMATION;
  if (curve.spanMs < least.ms || curve.bytes < least.bytes) return false;
  // In an outage at the start, the client's time runs before any request has arrived.
  const [fromMs, spanMs] = [curve.fromMs - longestStallMs, curve.spanMs + longestStallMs];
  if (seconds !== undefined && 1000 * seconds > tolerance * spanMs + CONFIRMATION.gapMs) return false;
  const namedMs = seconds === undefined ? window.unnamed : 1000 * seconds;
  const windowMs = Math.min(spanMs, Math.max(namedMs, Math.min(window.min, spanMs / 2)));
  const rates = steps(fromMs, fromMs + spanMs - windowMs, WINDOWS).map((atMs) =>
    curve.bitsPerSecond(atMs, atMs + windowMs),
  );
  const slack = (slackBytes * 8000) / windowMs;
  return (
    Math.min(...rates) - slack <= bitsPerSecond * tolerance && Math.max(...rates) + slack >= bitsPerSecond / tolerance
  );
}

/**
 * Gives nothing unless every rate fits. Of a test that failed before it had one, only its start can be confirmed. What
 * `used` covers has confirmed another result.
 */
export function confirm(content: Content, samples: Sample[], used: Confirmation = {}): Confirmation | undefined {
  const latest = (direction: Direction, isFit: (curve: TrafficCurve) => boolean): number | undefined => {
    const unused = samples.filter(
      (sample) => sample.direction === direction && sample.fromMs >= (used[direction] ?? 0),
    );
    const curve = splitIntoTests(unused)
      .map((test) => new TrafficCurve(test))
      .findLast(isFit);
    return curve && curve.fromMs + curve.spanMs;
  };
  if (!hasRate(content)) {
    const download = content.failure && latest('download', ({ bytes }) => bytes >= CONFIRMATION.least.bytes);
    return download === undefined ? undefined : { download };
  }
  const confirmation: Confirmation = {};
  for (const direction of DIRECTIONS) {
    const bitsPerSecond = content[`${direction}BitsPerSecond`];
    if (bitsPerSecond === null) continue;
    confirmation[direction] = latest(direction, (curve) => fits(curve, bitsPerSecond, content.details?.[direction]));
    if (confirmation[direction] === undefined) return undefined;
  }
  return confirmation;
}
