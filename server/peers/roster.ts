/** What the entries of `peers` stand for at the moment. */
import { lookup } from 'node:dns/promises';
import { formatEndpoint, unmapAddress, type Endpoint } from '../../runtime/address.ts';
import { causeOf } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import { pause } from '../../runtime/time.ts';
import { MAX_PEERS } from '../settings/peer-list.ts';
import { LOOK_UP_MS } from './limits.ts';

export type LookUp = (name: string) => Promise<string[]>;

/** As other programs do it, with the hosts file and the search domains. */
export const lookUpInSystem: LookUp = async (name) => (await lookup(name, { all: true })).map(({ address }) => address);

interface Entry extends Endpoint {
  addresses: string[];
  isFailing: boolean;
}

export class Roster {
  /** By address and port. */
  endpoints = new Map<string, Endpoint>();
  #addresses = new Set<string>();
  readonly #entries: Entry[];
  readonly #log: Logger;
  readonly #lookUp: LookUp;
  #isTooLong = false;
  #slowFromMs = 0;

  constructor(entries: Endpoint[], log: Logger, lookUp: LookUp) {
    this.#entries = entries.map((entry) => ({ ...entry, addresses: [], isFailing: false }));
    this.#log = log;
    this.#lookUp = lookUp;
  }

  names(address: string): boolean {
    return this.#addresses.has(address);
  }

  /** For a while. */
  lookUpOften(): void {
    this.#slowFromMs = performance.now() + LOOK_UP_MS.firstFor;
  }

  /**
   * Each entry keeps its own time, so that a slow name holds up no other. A first pod's name does not exist at once, so
   * that is not logged before `warnFromMs`.
   */
  follow(onChange: () => void, stop: AbortSignal, warnFromMs: number): void {
    this.lookUpOften();
    const follow = async (entry: Entry): Promise<void> => {
      while (!stop.aborted) {
        if ((await this.#refresh(entry, warnFromMs)) && !stop.aborted) onChange();
        const dueAtMs = performance.now() + LOOK_UP_MS.later;
        do await pause(LOOK_UP_MS.atFirst, stop);
        while (!stop.aborted && performance.now() >= this.#slowFromMs && performance.now() < dueAtMs);
      }
    };
    for (const entry of this.#entries) void follow(entry);
  }

  /** Says whether anything changed. A name that fails keeps its last answer: the peers are likely still there. */
  async #refresh(entry: Entry, warnFromMs: number): Promise<boolean> {
    const before = entry.addresses.join();
    try {
      entry.addresses = (await this.#lookUp(entry.host)).map(unmapAddress).sort();
      entry.isFailing = false;
    } catch (error) {
      const isDue = entry.addresses.length > 0 || performance.now() >= warnFromMs;
      if (isDue && !entry.isFailing)
        this.#log.warn({ peer: entry.host, cause: causeOf(error) }, 'cannot look up a peer');
      entry.isFailing = isDue;
    }
    if (entry.addresses.join() === before) return false;

    const all = this.#entries.flatMap(({ addresses, port }) => addresses.map((host) => ({ host, port })));
    if (all.length > MAX_PEERS && !this.#isTooLong) {
      this.#log.warn(
        `peers names more than ${MAX_PEERS} addresses: iperf3 tests that reach the others will fail, and quotas leave them out`,
      );
    }
    this.#isTooLong = all.length > MAX_PEERS;
    const kept = all.slice(0, MAX_PEERS);
    this.endpoints = new Map(kept.map((endpoint) => [formatEndpoint(endpoint), endpoint]));
    this.#addresses = new Set(kept.map(({ host }) => host));
    return true;
  }
}
