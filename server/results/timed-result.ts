/** The result of a test that the server timed. */
import { quantile } from '../../client/measure/statistics.ts';
import { NO_FIGURES, type Content, type DirectionDetails } from '../../results/result.ts';
import { DIRECTIONS } from '../transfer/labels.ts';
import type { Sample } from '../transfer/sampler.ts';
import { readLabels } from './labels.ts';
import { SETTLED_AFTER } from './limits.ts';
import type { TimedDirection, TimedTest } from './timing.ts';
import { TrafficCurve } from './traffic/curve.ts';

/** Two samples, so that one which came late makes no dip. */
const STEP = { ms: 1000, roundTrips: 4, most: 120 };
/** Of the mean: how far the seconds of a steady line may be from it, and the mean of its second half. */
const STEADY = { above: 1.2, below: 0.7, drift: 0.1 };
/** With more or fewer bytes than this share apart, the samples are not of this test alone. */
const SAME_TEST = 0.15;

/** What the mean hides, where the samples show it. */
function courseOf({ bytes, fromMs, toMs, rttMs }: TimedDirection, samples: Sample[]): DirectionDetails {
  const spanMs = toMs - fromMs;
  const count = Math.min(STEP.most, Math.floor(spanMs / Math.max(STEP.ms, STEP.roundTrips * rttMs)));
  const own = samples.filter((sample) => sample.toMs > fromMs && sample.fromMs < toMs);
  if (count < 2 || own.length === 0) return {};
  const [curve, stepMs, mean] = [new TrafficCurve(own), spanMs / count, (bytes * 8000) / spanMs];
  if (Math.abs(curve.bitsPerSecond(fromMs, toMs) / mean - 1) > SAME_TEST) return {};
  const timeline = Array.from({ length: count }, (_, at) => {
    const bitsPerSecond = Math.round(curve.bitsPerSecond(fromMs + at * stepMs, fromMs + (at + 1) * stepMs));
    return {
      atMs: Math.round((at + 1) * stepMs),
      bitsPerSecond,
      ...(bitsPerSecond === 0 && { stalled: true as const }),
    };
  });
  // Slow start is no swing, and the last samples of another replica may not be here yet.
  const rates = timeline.slice(1, count > 2 ? -1 : undefined).map(({ bitsPerSecond }) => bitsPerSecond);
  const [low, high] = [Math.round(quantile(rates, 0.1)), Math.round(quantile(rates, 0.9))];
  const late = curve.bitsPerSecond(fromMs + (spanMs - stepMs) / 2, toMs - stepMs / 2);
  const isVarying = high > STEADY.above * mean || low < STEADY.below * mean || Math.abs(late / mean - 1) > STEADY.drift;
  const warnings = [...(isVarying ? ['varying'] : []), ...(timeline.some(({ stalled }) => stalled) ? ['stalled'] : [])];
  return { lowBitsPerSecond: low, highBitsPerSecond: high, timeline, warnings };
}

/** `samples` are its client's. */
export function contentOf(test: TimedTest, samples: Sample[]): Content {
  const content: Content = {
    ...NO_FIGURES,
    ...readLabels(test.labels),
    source: test.source,
    warnings: [],
    confirmed: true,
  };
  for (const direction of DIRECTIONS) {
    const timed = test[direction];
    if (!timed) continue;
    const spanMs = timed.toMs - timed.fromMs;
    const course = courseOf(
      timed,
      samples.filter((sample) => sample.direction === direction),
    );
    const isShort = spanMs < Math.max(SETTLED_AFTER.ms, SETTLED_AFTER.roundTrips * timed.rttMs);
    const warnings = [...new Set([...timed.warnings, ...(isShort ? ['unsettled'] : []), ...(course.warnings ?? [])])];
    content[`${direction}BitsPerSecond`] = Math.round((timed.bytes * 8000) / spanMs);
    content.warnings = [...new Set([...content.warnings, ...warnings])];
    const details = { ...course, bytes: timed.bytes, seconds: Math.round(spanMs) / 1000, warnings };
    content.details = { ...content.details, [direction]: details };
  }
  return content;
}
