import {
  endpointOf,
  LISTED_PROTOCOLS,
  TTL_SECONDS,
  type Receipt,
  type RegistrationRequest,
} from '../wire/directory.ts';
import type { Findings } from '../client/node/probe.ts';
import type { Logger } from '../runtime/log.ts';
import type { Caller } from './access.ts';
import { publicEntry, type Catalog, type Held } from './catalog.ts';
import type { Check, HostedListing } from './check.ts';
import { passedAt } from './health.ts';
import { MAX_ENTRIES_PER_ADDRESS, TESTS_AT_ONCE } from './limits.ts';
import { rateLimited, Refusal } from './refusal.ts';
import { canonicalHost } from './registration.ts';

export interface RegistrarOptions {
  catalog: Catalog;
  check: Check;
  maxEntries: number;
  log: Logger;
}

export interface Registered {
  result: 'created' | 'renewed';
  receipt: Receipt;
}

interface RunningTest {
  id: string;
  owner: string;
  /** A later call for the entry has taken effect, and this one must not undo it. */
  overtaken: boolean;
}

function overtake(tests: RunningTest[]): void {
  for (const test of tests) test.overtaken = true;
}

function sameEndpoint(a: HostedListing, b: HostedListing): boolean {
  return (
    a.host === b.host &&
    a.url === b.url &&
    LISTED_PROTOCOLS.every((protocol) => a.ports[protocol] === b.ports[protocol])
  );
}

function hostFor(caller: Caller, { host: named, url }: RegistrationRequest): string {
  const own = canonicalHost(caller.address);
  const host = named ?? own;
  if (host === undefined) throw new Refusal('invalid', "host: is needed, since the caller's address cannot be listed");
  const isOwn = host === own && (url === undefined || canonicalHost(endpointOf(url).host) === own);
  if (caller.kind === 'token' || isOwn) return host;
  throw new Refusal('forbidden', `without a token, only the caller's own address (${caller.address}) can be listed`);
}

/** The rules for getting into the catalog and out of it. */
export class Registrar {
  readonly #options: RegistrarOptions;
  readonly #tests = new Set<RunningTest>();

  constructor(options: RegistrarOptions) {
    this.#options = options;
  }

  async register(caller: Caller, id: string, request: RegistrationRequest): Promise<Registered> {
    const { catalog, log } = this.#options;
    const { ttlSeconds = TTL_SECONDS.default, ...described } = request;
    const listing = { ...described, host: hostFor(caller, request) };
    const known = this.#ownEntry(caller, id);
    this.#makeRoom(caller, id, listing);

    const earlier = this.#testsOf(caller, id);
    const test = { id, owner: caller.owner, overtaken: false };
    const proven =
      known?.health.failures === 0 && sameEndpoint(known.listing, listing) && known.listing.tls === listing.tls;
    const { byteOrder, readsHexTokens } = known?.listing ?? {};
    const findings = proven ? { byteOrder, readsHexTokens } : await this.#test(caller, listing, test);

    return catalog.inTurn<Registered>(async (changes) => {
      try {
        // Anything may have happened during the test, so the rules are applied again.
        if (test.overtaken) throw new Refusal('invalid', 'a later call for this id took effect first', { status: 409 });
        const result = this.#ownEntry(caller, id) ? 'renewed' : 'created';
        const entry: Held = {
          id,
          owner: caller.owner,
          expiresAtMs: Date.now() + ttlSeconds * 1000,
          hidden: false,
          listing: { ...listing, ...findings },
          health: proven ? known.health : passedAt(performance.now()),
        };
        await changes.commit([entry], this.#makeRoom(caller, id, listing));
        overtake(earlier);
        log[proven ? 'debug' : 'info']({ id, host: listing.host, ports: listing.ports, ttlSeconds }, result);
        return { result, receipt: { ...publicEntry(entry), ttlSeconds } };
      } finally {
        this.#tests.delete(test);
      }
    });
  }

  withdraw(caller: Caller, id: string): Promise<void> {
    const earlier = this.#testsOf(caller, id);
    return this.#options.catalog.inTurn(async (changes) => {
      if (this.#ownEntry(caller, id)) {
        await changes.commit([], [id]);
        this.#options.log.info({ id }, 'withdrawn');
      }
      overtake(earlier);
    });
  }

  #ownEntry({ owner }: Caller, id: string): Held | undefined {
    const entry = this.#options.catalog.get(id);
    if (entry && entry.owner !== owner) throw new Refusal('forbidden', 'this id belongs to someone else: use another');
    return entry;
  }

  /** Gives the ids of the entries that this one replaces, or refuses if there is no room for it. */
  #makeRoom(caller: Caller, id: string, listing: HostedListing): string[] {
    const { catalog, maxEntries } = this.#options;
    const all = catalog.all();
    const own = all.filter(({ owner }) => owner === caller.owner);
    const replaced = own.filter((entry) => entry.id === id || sameEndpoint(entry.listing, listing));
    if (replaced.length > 0) return replaced.map((entry) => entry.id);
    if (all.length >= maxEntries) throw new Refusal('full', `the directory holds its limit of ${maxEntries} entries`);
    if (caller.kind === 'address' && own.length >= MAX_ENTRIES_PER_ADDRESS)
      throw new Refusal('full', `without a token, one address may have ${MAX_ENTRIES_PER_ADDRESS} entries`);
    return [];
  }

  /** Read as a call arrives: a test that begins while the call waits for its turn is a later one. */
  #testsOf({ owner }: Caller, id: string): RunningTest[] {
    return [...this.#tests].filter((test) => test.id === id && test.owner === owner);
  }

  /** A test that passes stays in `#tests` until its entry is committed. */
  async #test(caller: Caller, listing: HostedListing, test: RunningTest): Promise<Findings> {
    const own = [...this.#tests].filter(({ owner }) => owner === caller.owner).length;
    if (this.#tests.size >= TESTS_AT_ONCE.all || own >= TESTS_AT_ONCE[caller.kind])
      throw rateLimited('tests at once', 2);
    this.#tests.add(test);
    const verdict = await this.#options.check(listing);
    if (verdict.result === 'ok') {
      const fields = { id: test.id, host: listing.host, cause: verdict.certificateFault };
      if (fields.cause)
        this.#options.log.warn(
          fields,
          "browsers may not accept this server's certificate: list it by the certificate's name, or give --ca",
        );
      return verdict.findings;
    }
    this.#tests.delete(test);
    if (verdict.result === 'private_address') throw new Refusal('private_address', verdict.cause);
    throw new Refusal('test_failed', `the test of ${listing.host} failed: ${verdict.cause}`);
  }
}
