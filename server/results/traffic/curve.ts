/** Bytes over time, from samples that may overlap. Within a sample they are taken to have come evenly. */
import type { Sample } from '../../transfer/sampler.ts';

type Span = Pick<Sample, 'fromMs' | 'toMs' | 'bytes'>;

const STEPS = 2000;

export class TrafficCurve {
  readonly fromMs: number;
  readonly spanMs: number;
  /** At each step. */
  readonly #bytesSoFar = new Float64Array(STEPS + 1);

  constructor(samples: Span[]) {
    const endOf = ({ fromMs, toMs }: Span): number => Math.max(toMs, fromMs + 1);
    this.fromMs = Math.min(...samples.map(({ fromMs }) => fromMs));
    this.spanMs = Math.max(...samples.map(endOf)) - this.fromMs;
    const curve = this.#bytesSoFar;
    for (const sample of samples) {
      const [first, last] = [this.#stepAt(sample.fromMs), this.#stepAt(endOf(sample))];
      for (let step = Math.floor(first); step < last; step++)
        curve[step + 1]! += (sample.bytes * (Math.min(last, step + 1) - Math.max(first, step))) / (last - first);
    }
    for (let step = 1; step <= STEPS; step++) curve[step]! += curve[step - 1]!;
  }

  get bytes(): number {
    return this.#bytesSoFar[STEPS]!;
  }

  bitsPerSecond(fromMs: number, toMs: number): number {
    return ((this.#bytesAt(toMs) - this.#bytesAt(fromMs)) * 8000) / (toMs - fromMs);
  }

  #stepAt(atMs: number): number {
    return Math.min(STEPS, Math.max(0, (STEPS * (atMs - this.fromMs)) / this.spanMs));
  }

  #bytesAt(atMs: number): number {
    const step = this.#stepAt(atMs);
    const [before = 0, after = before] = this.#bytesSoFar.subarray(Math.floor(step));
    return before + (after - before) * (step % 1);
  }
}
