/** What this server has moved for each client in the last minutes. */
import type { Sample } from '../../transfer/sampler.ts';
import { TRAFFIC } from '../limits.ts';

export class RecentTraffic {
  /** The client that was heard of longest ago comes first. */
  readonly #byClient = new Map<string, Sample[]>();
  #count = 0;

  add(samples: Sample[], nowMs: number): void {
    for (const sample of samples) {
      const kept = this.#take(sample.client);
      if (kept.push(sample) > TRAFFIC.maxSamplesOfClient) kept.shift();
      this.#byClient.set(sample.client, kept);
      this.#count += kept.length;
    }
    for (const [client, kept] of this.#byClient) {
      if (this.#count <= TRAFFIC.maxSamples && kept.at(-1)!.toMs > nowMs - TRAFFIC.keptMs) break;
      this.#take(client);
    }
  }

  of(client: string, nowMs: number): Sample[] {
    return this.#byClient.get(client)?.filter(({ toMs }) => toMs > nowMs - TRAFFIC.keptMs) ?? [];
  }

  #take(client: string): Sample[] {
    const kept = this.#byClient.get(client) ?? [];
    this.#byClient.delete(client);
    this.#count -= kept.length;
    return kept;
  }
}
