/** Notes what one thread moves for each client over time, by which a stored result is confirmed. */
import { TRAFFIC_SAMPLING } from '../limits.ts';
import type { Direction } from './labels.ts';

/** A transfer that is stalled gives samples too. Times are by `Date.now()`, which replicas share. */
export interface Sample {
  client: string;
  direction: Direction;
  fromMs: number;
  toMs: number;
  bytes: number;
}

interface Sampled {
  deliveredBytes(): number;
}

export class TrafficSampler {
  readonly #onSamples: (samples: Sample[]) => void;
  /** Each with its time and its bytes as of the last look. */
  readonly #running = new Map<Sampled, Omit<Sample, 'toMs'>>();
  readonly #pending = new Map<string, Sample>();
  #timer: NodeJS.Timeout | undefined;

  constructor(onSamples: (samples: Sample[]) => void) {
    this.#onSamples = onSamples;
  }

  begin(transfer: Sampled, client: string, direction: Direction): void {
    this.#running.set(transfer, { client, direction, fromMs: Date.now(), bytes: 0 });
    this.#timer ??= setInterval(() => this.flush(), TRAFFIC_SAMPLING.intervalMs).unref();
  }

  end(transfer: Sampled): void {
    this.#look(transfer);
    this.#running.delete(transfer);
  }

  flush(): void {
    for (const transfer of this.#running.keys()) this.#look(transfer);
    if (this.#pending.size > 0) this.#onSamples([...this.#pending.values()]);
    else this.#timer = void clearInterval(this.#timer);
    this.#pending.clear();
  }

  #look(transfer: Sampled): void {
    const last = this.#running.get(transfer);
    if (!last) return;
    const [toMs, bytes] = [Date.now(), Math.max(0, transfer.deliveredBytes() - last.bytes)];
    const key = `${last.direction} ${last.client}`;
    const sum = this.#pending.get(key);
    if (sum) [sum.fromMs, sum.toMs, sum.bytes] = [Math.min(sum.fromMs, last.fromMs), toMs, sum.bytes + bytes];
    else if (this.#pending.size < TRAFFIC_SAMPLING.maxSamples) this.#pending.set(key, { ...last, toMs, bytes });
    last.fromMs = toMs;
    last.bytes += bytes;
  }
}
