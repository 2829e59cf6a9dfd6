/** From values to the places of a chart's parts, for `chart.html`. */
import { greatest, roundUp, steps } from '../../client/measure/statistics.ts';

const BOX = { width: 560, left: 64, right: 548, top: 20 };
const AXIS_HEIGHT = 24;
/** So that an outage of seconds shows among days. */
const MIN_BAND_WIDTH = 2;

export type Point = [x: number, y: number];

export interface ChartInput {
  /** Says in words what it shows. */
  label: string;
  unit: string;
  height: number;
  xRange: [number, number];
  xTicks: { at: number; text: string }[];
  lines: { kind: string; points: Point[] }[];
  bands?: { kind: string; from: number; to: number; text: string }[];
  dots?: { kind: string; point: Point; href: string; text: string }[];
}

export function buildChart({ label, unit, height, xRange, xTicks, lines, bands = [], dots = [] }: ChartInput): object {
  const highest = greatest(
    [...lines.flatMap(({ points }) => points), ...dots.map(({ point }) => point)].map(([, y]) => y),
  );
  const [top, bottom] = [roundUp(Math.max(0.1, highest)), height - AXIS_HEIGHT];
  const tenths = (value: number): number => Math.round(10 * value) / 10;
  const xOf = (x: number): number =>
    tenths(BOX.left + ((BOX.right - BOX.left) * (x - xRange[0])) / (xRange[1] - xRange[0]));
  const yOf = (y: number): number => tenths(bottom - ((bottom - BOX.top) * y) / top);
  return {
    ...BOX,
    label,
    unit,
    height,
    plotHeight: bottom - BOX.top,
    yTicks: steps(0, top, 2).map((y) => ({ y: yOf(y), text: Number(y.toPrecision(3)) })),
    xTicks: xTicks.map(({ at, text }) => ({
      x: xOf(at),
      y: height - 6,
      anchor: xOf(at) > BOX.right - 40 ? 'end' : at === xRange[0] ? 'start' : 'middle',
      text,
    })),
    bands: bands.map(({ kind, from, to, text }) => ({
      kind,
      x: xOf(from),
      span: Math.max(MIN_BAND_WIDTH, tenths(xOf(Math.min(to, xRange[1])) - xOf(from))),
      text,
    })),
    lines: lines
      .filter(({ points }) => points.length > 0)
      .map(({ kind, points }) => ({ kind, path: `M${points.map(([x, y]) => `${xOf(x)},${yOf(y)}`).join('L')}` })),
    dots: dots.map(({ point: [x, y], ...rest }) => ({ ...rest, x: xOf(x), y: yOf(y) })),
  };
}
