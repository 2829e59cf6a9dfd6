/** What transfers add up to, as plain numbers in shared memory. Each thread writes its own block, and a scrape sums them. */
import { BOTTLENECKS } from '../../wire/load.ts';
import { REFUSALS } from '../admission/refusals.ts';
import { DIRECTIONS, OUTCOMES, PROTOCOLS, type Direction, type Protocol } from './labels.ts';

const RATES_MBPS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000, 50_000, 100_000];
const RTTS_MS = [0.25, 1, 2.5, 5, 10, 15, 25, 50, 75, 100, 150, 250, 500, 1000];

/** The cells of one histogram: one for each upper bound, one for what is above them all, and the sum. */
export interface HistogramCells {
  bounds: number[];
  firstCell: number;
}

/** Where each number stands in a block. */
function layOut(): Layout {
  let cells = 0;
  const each = <Key extends string, T>(keys: readonly Key[], place: (key: Key) => T): Record<Key, T> =>
    Object.fromEntries(keys.map((key) => [key, place(key)])) as Record<Key, T>;
  const cell = (): number => cells++;
  const histogram = (bounds: number[]): HistogramCells => ({
    bounds,
    firstCell: (cells += bounds.length + 2) - bounds.length - 2,
  });
  const series = each(PROTOCOLS, (protocol) =>
    each(DIRECTIONS, (direction): SeriesCells => ({
      labels: { protocol, direction },
      bytes: cell(),
      outcomes: each(OUTCOMES, cell),
      bottlenecks: each(BOTTLENECKS, cell),
      rate: histogram(RATES_MBPS.map((mbps) => mbps * 125_000)),
      duration: histogram([0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 15, 30, 60, 300]),
    })),
  );
  const rtt = each(PROTOCOLS, () => histogram(RTTS_MS.map((ms) => ms / 1000)));
  const refused = each(REFUSALS, cell);
  return { series, rtt, refused, count: cells };
}

/** Of one protocol in one direction. */
export interface SeriesCells {
  labels: { protocol: Protocol; direction: Direction };
  bytes: number;
  outcomes: Record<(typeof OUTCOMES)[number], number>;
  bottlenecks: Record<(typeof BOTTLENECKS)[number], number>;
  rate: HistogramCells;
  duration: HistogramCells;
}

interface Layout {
  series: Record<Protocol, Record<Direction, SeriesCells>>;
  rtt: Record<Protocol, HistogramCells>;
  refused: Record<(typeof REFUSALS)[number], number>;
  count: number;
}

export const CELLS = layOut();

export class Counters {
  readonly #all: Float64Array;
  readonly #start: number;

  constructor(memory: SharedArrayBuffer, thread: number) {
    this.#all = new Float64Array(memory);
    this.#start = thread * CELLS.count;
  }

  static allocate(threads: number): SharedArrayBuffer {
    return new SharedArrayBuffer(threads * CELLS.count * Float64Array.BYTES_PER_ELEMENT);
  }

  add(cell: number, amount = 1): void {
    this.#all[this.#start + cell]! += amount;
  }

  observe({ bounds, firstCell }: HistogramCells, value: number): void {
    const bucket = bounds.findIndex((bound) => value <= bound);
    this.add(firstCell + (bucket < 0 ? bounds.length : bucket));
    this.add(firstCell + bounds.length + 1, value);
  }

  /** Over all threads. */
  total(cell: number): number {
    let sum = 0;
    for (let at = cell; at < this.#all.length; at += CELLS.count) sum += this.#all[at] ?? 0;
    return sum;
  }

  totals({ bounds, firstCell }: HistogramCells): { counts: number[]; sum: number } {
    const counts = Array.from({ length: bounds.length + 1 }, (_, bucket) => this.total(firstCell + bucket));
    return { counts, sum: this.total(firstCell + bounds.length + 1) };
  }
}
