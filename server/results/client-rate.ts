import { formatNetwork, parseNetwork, widened } from '../../results/addresses.ts';
import { RateLimit, type Rate } from '../../runtime/rate-limit.ts';
import { CLIENTS_PER_48 } from './limits.ts';

/** A rate for each subscriber, who with IPv6 has many /64s to choose from. */
export class ClientRate {
  readonly #own: RateLimit;
  readonly #wider: RateLimit;

  constructor(rate: Rate) {
    this.#own = new RateLimit(rate);
    this.#wider = new RateLimit({ perSecond: CLIENTS_PER_48 * rate.perSecond, burst: CLIENTS_PER_48 * rate.burst });
  }

  /** Whole seconds until it may call. 0 means now. */
  waitSeconds(address: string): number {
    return Math.max(...this.#bucketsOf(address).map(([limit, key]) => limit.waitSeconds(key)));
  }

  /** As `waitSeconds`, and counts the call if it is allowed. */
  take(address: string): number {
    const waitSeconds = this.waitSeconds(address);
    if (waitSeconds === 0) for (const [limit, key] of this.#bucketsOf(address)) limit.take(key);
    return waitSeconds;
  }

  #bucketsOf(address: string): [RateLimit, string][] {
    const network = parseNetwork(address);
    if (network?.bytes.length !== 16) return [[this.#own, network ? formatNetwork(network) : address]];
    return [
      [this.#own, formatNetwork(widened(network, 56))],
      [this.#wider, formatNetwork(widened(network, 48))],
    ];
  }
}
