import { clientKey } from '../../runtime/client-key.ts';
import { NetworkList } from '../../runtime/networks.ts';
import { MIN_MEASURED_BYTES, QUOTA_GRACE_MS } from '../limits.ts';
import type { Settings } from '../settings/table.ts';
import type { ClientRow } from './client-table.ts';
import { IdleConnections } from './idle-connections.ts';
import { hasQuota, type Refusal } from './refusals.ts';
import { closeEndedTest, RunningTests, runsAnywhere, runsHere } from './running-tests.ts';
import type { AdmissionState } from './state.ts';
import { addTraffic, megabitsPerSecond } from './traffic-rate.ts';

export type AdmissionLimits = Pick<Settings, Extract<Refusal, keyof Settings>>;

/** It stands for one of a client's slots. */
export interface Client {
  readonly key: string;
}

const reaches = (used: number, limit: number | 'off'): boolean => limit !== 'off' && used >= limit;

/**
 * Decides who may test. Every protocol asks here, and it knows nothing of sockets. It admits or refuses and never slows
 * anyone, since a throttled test is a wrong result. One test is often many connections, so the limits on bytes and on
 * traffic spare a client whose test is running, and so does a server that is stopping. Each thread has its own, over
 * the same state.
 */
export class Admission {
  readonly tests: RunningTests;
  readonly idle = new IdleConnections();
  readonly state: AdmissionState;
  readonly #limits: AdmissionLimits;
  readonly #allowed: NetworkList;
  readonly #denied: NetworkList;
  /** Whether a limit needs to know of clients that have gone. */
  readonly #remembers: boolean;

  constructor(limits: AdmissionLimits, state: AdmissionState) {
    this.#limits = limits;
    this.state = state;
    this.tests = new RunningTests(state);
    this.#allowed = new NetworkList(limits.allowed_networks);
    this.#denied = new NetworkList(limits.denied_networks);
    this.#remembers = hasQuota(limits) || limits.admit_below_mbps !== 'off';
  }

  get open(): number {
    return this.state.locked(() => this.state.totals.open);
  }

  get knownClients(): number {
    const { clients } = this.state;
    return this.state.locked(() => clients.size - (this.#remembers ? 0 : clients.idleCount));
  }

  /** With those of other replicas, and of this server before a restart. */
  get bytesToday(): number {
    const { totals } = this.state;
    return this.state.locked(() => totals.bytes + totals.otherBytes);
  }

  /** Once set, only clients in the middle of a test are let in. */
  get isStopping(): boolean {
    return this.state.locked(() => this.state.totals.isStopping === 1);
  }

  stop(): void {
    this.state.locked(() => (this.state.totals.isStopping = 1));
  }

  /** Takes a slot, which `release` must give back, or says why not. */
  admit(address: string, options?: { joinsTest: boolean }): Client | Refusal {
    if (!this.takeSlot(address)) return 'max_sockets';
    const client = this.enter(address, options);
    if (typeof client === 'string') this.freeSlot();
    return client;
  }

  release(client: Client): void {
    this.leave(client);
    this.freeSlot();
  }

  /** The most slots that one client can ever hold. */
  get mostForOneClient(): number {
    return Math.min(this.#limits.max_sockets, this.#limits.max_sockets_per_client);
  }

  /** The server's half of `admit`, for a connection whose client may turn out to be another than its `address`. */
  takeSlot(address: string): boolean {
    const { totals } = this.state;
    const take = (): boolean => totals.open < this.#limits.max_sockets && ++totals.open > 0;
    return this.state.locked(take) || (this.idle.makeRoom(clientKey(address)) && this.state.locked(take));
  }

  freeSlot(): void {
    this.state.locked(() => this.state.totals.open--);
  }

  /**
   * The client's half of `admit`, which `leave` undoes. Behind an HTTP proxy it stands for one request. `joinsTest` is
   * for a part of a test that another replica owns.
   */
  enter(address: string, options?: { joinsTest: boolean }): Client | Refusal {
    const forbidden = this.checkAddress(address);
    if (forbidden) return forbidden;
    const key = clientKey(address);
    const enter = (nowMs: number): Refusal | undefined => this.#enter(key, options?.joinsTest === true, nowMs);
    let refusal = this.state.locked(enter);
    if (refusal === 'max_sockets_per_client' && this.idle.makeRoom(key)) refusal = this.state.locked(enter);
    return refusal ?? { key };
  }

  /** What the lists of networks say, for a protocol that holds no slot. */
  checkAddress(address: string): Refusal | undefined {
    if (this.#denied.has(address)) return 'denied_networks';
    return this.#allowed.isEmpty || this.#allowed.has(address) ? undefined : 'allowed_networks';
  }

  /** Whether a client may start something more, as a further request on a connection that it holds. */
  recheck(client: Client): Refusal | undefined {
    if (!this.#remembers) return undefined;
    return this.#withRow(client, (row, nowMs) => this.#checkQuotas(row, nowMs));
  }

  /** For a protocol that says when a test begins. It is counted at once, whatever else its client has running. */
  countTest(client: Client): Refusal | undefined {
    return this.#withRow(client, (row, nowMs) => {
      if (reaches(row.tests, this.#limits.client_daily_tests)) return 'client_daily_tests';
      return void this.#countTest(row, nowMs);
    });
  }

  /** Counts payload. A negative count takes back what was written but never delivered. */
  charge({ key }: Client, bytes: number): void {
    const { state } = this;
    state.locked((nowMs) => {
      state.totals.bytes = Math.max(0, state.totals.bytes + bytes);
      const row = this.#remembers ? state.today(state.clients.find(key)) : undefined;
      if (!row) return;
      if (bytes > 0) addTraffic(state.totals, bytes, nowMs);
      row.bytes = Math.max(0, row.bytes + bytes);
      row.testBytes += bytes;
      // Opening the page, or a ping, is no test.
      if (row.testCountedAtMs === 0 && row.testBytes >= MIN_MEASURED_BYTES) this.#countTest(row, nowMs);
      state.markChanged(row);
    });
  }

  leave(client: Client): void {
    this.#withRow(client, (row) => {
      row.open--;
      this.state.clients.settle(row);
    });
  }

  #withRow<T>({ key }: Client, work: (row: ClientRow, nowMs: number) => T): T | undefined {
    return this.state.locked((nowMs) => {
      const row = this.state.today(this.state.clients.find(key));
      return row && work(row, nowMs);
    });
  }

  #enter(key: string, joinsTest: boolean, nowMs: number): Refusal | undefined {
    const { clients, totals } = this.state;
    // One for each that may come keeps the table as small as the traffic.
    if (!this.#remembers) clients.forgetOldest((row) => !runsHere(row, nowMs));
    const row = this.state.today(clients.findOrAdd(key));
    if (!row) return 'max_sockets';
    let refusal: Refusal | undefined;
    if (totals.isStopping && !joinsTest && !runsHere(row, nowMs)) refusal = 'stopping';
    else if (row.open >= this.#limits.max_sockets_per_client) refusal = 'max_sockets_per_client';
    else if (this.#remembers) refusal = this.#checkQuotas(row, nowMs);
    if (!refusal) row.open++;
    clients.settle(row);
    return refusal;
  }

  #checkQuotas(row: ClientRow, nowMs: number): Refusal | undefined {
    const [limits, { totals }] = [this.#limits, this.state];
    closeEndedTest(row, nowMs);
    const spent = reaches(totals.bytes + totals.otherBytes, limits.daily_bytes)
      ? 'daily_bytes'
      : reaches(row.bytes + row.otherBytes, limits.client_daily_bytes) && 'client_daily_bytes';
    const isTesting = row.open > 0 || row.isOfManyRequests === 1;
    if (spent && !(isTesting && nowMs - row.withinQuotaAtMs < QUOTA_GRACE_MS)) return spent;
    if (row.testCountedAtMs === 0 && reaches(row.tests, limits.client_daily_tests)) return 'client_daily_tests';

    const isNew = row.open === 0 && !runsAnywhere(row, nowMs);
    const ceiling = limits.admit_below_mbps;
    if (isNew && ceiling !== 'off' && megabitsPerSecond(totals, nowMs) > ceiling) return 'admit_below_mbps';
    if (!spent) row.withinQuotaAtMs = nowMs;
    return undefined;
  }

  #countTest(row: ClientRow, nowMs: number): void {
    row.tests++;
    row.testCountedAtMs = nowMs;
    this.state.markChanged(row);
  }
}
