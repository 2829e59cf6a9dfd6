/** Rate and latency over time: download on the left and upload on the right, to the same scales. */
import type { DirectionResult } from '../measure/estimate.ts';
import { greatest, roundUp } from '../measure/statistics.ts';
import { LEAST_MS } from '../measure/time-limits.ts';
import { stallsIn } from '../measure/timeline.ts';
import type { Span } from '../measure/trace.ts';
import { DIRECTIONS, type Direction } from '../measure/transport.ts';
import { build, find } from './dom.ts';
import { wording } from './visit.ts';

export type Plot = Pick<DirectionResult, 'timeline' | 'burst'>;
export type Plots = Partial<Record<Direction, Plot>>;

/** Of each SVG's viewBox, both ways. */
const SIZE = 100;

function buildMark(kind: 'burst' | 'stall', [fromMs, toMs]: Span, spanMs: number): HTMLElement {
  const mark = Object.assign(build('span', wording.say(`mark.${kind}`)), { className: kind });
  Object.assign(mark.style, { left: `${(100 * fromMs) / spanMs}%`, width: `${(100 * (toMs - fromMs)) / spanMs}%` });
  return mark;
}

/** `durationMs` is the least time that a panel's width stands for. */
export function drawGraph(plots: Plots, durationMs = LEAST_MS): void {
  const points = DIRECTIONS.flatMap((direction) => plots[direction]?.timeline ?? []);
  const topRate = roundUp(Math.max(1e5, greatest(points.map(({ bitsPerSecond }) => bitsPerSecond))));
  const topMs = roundUp(Math.max(10, greatest(points.map(({ latencyMs = 0 }) => latencyMs))));
  find('#scale').textContent = points.length > 0 ? wording.rate(topRate).join(' ') : '';
  find('#latency-scale').textContent = points.length > 0 ? wording.say('latencyScale', { ms: topMs }) : '';
  for (const direction of DIRECTIONS) {
    const { timeline = [], burst } = plots[direction] ?? {};
    const spanMs = Math.max(durationMs, timeline.at(-1)?.atMs ?? 0);
    const part = (selector: string): HTMLElement => find(`#${direction}-curve ${selector}`);
    const place = (atMs: number, share: number): number[] => [(SIZE * atMs) / spanMs, SIZE * (1 - share)];
    // Each rate is of the time that ends at its point.
    const middleOf = (index: number): number => (timeline[index]!.atMs + (timeline[index - 1]?.atMs ?? 0)) / 2;
    const rates = timeline.map(({ bitsPerSecond }, index) => place(middleOf(index), bitsPerSecond / topRate));
    const pings = timeline.flatMap(({ atMs, latencyMs }) =>
      latencyMs === undefined ? [] : [place(atMs, latencyMs / topMs)],
    );
    const [line, latency] = [rates, pings].map((path) => (path.length > 1 ? `M${path.join('L')}` : '')) as [
      string,
      string,
    ];
    part('.rate .line').setAttribute('d', line);
    part('.rate .area').setAttribute('d', line && `${line}V${SIZE}H${rates[0]![0]}Z`);
    part('.latency .line').setAttribute('d', latency);
    part('.time').textContent =
      timeline.length > 0 ? wording.say('seconds', { seconds: Math.round(spanMs / 1000) }) : '';
    part('.marks').replaceChildren(
      ...(burst ? [buildMark('burst', [0, burst.seconds * 1000], spanMs)] : []),
      ...stallsIn(timeline).map((span) => buildMark('stall', span, spanMs)),
    );
  }
}
