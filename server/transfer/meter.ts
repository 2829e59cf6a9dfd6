/** Accounts for what the server did, in metrics, quotas and the log: every protocol reports here and nowhere else. */
import type { Bottleneck, LoadMark } from '../../wire/load.ts';
import type { Log } from '../../runtime/log.ts';
import type { Admission, Client } from '../admission/admission.ts';
import { RefusalLog } from '../../runtime/refusal-log.ts';
import type { Refusal } from '../admission/refusals.ts';
import { MIN_MEASURED_BYTES } from '../limits.ts';
import type { Connection } from './connection.ts';
import { CELLS, type Counters, type SeriesCells } from './counters.ts';
import type { Direction, Outcome, Protocol } from './labels.ts';
import type { LoadMonitor } from './load.ts';
import type { TrafficSampler } from './sampler.ts';

/** Whom a transfer is for. Behind an HTTP proxy that is not the other end of its connection. */
export interface Party {
  address: string;
  client: Client | undefined;
}

interface MeterDeps {
  log: Log;
  counters: Counters;
  admission: Admission;
  load: LoadMonitor;
  /** Unset while results are off. */
  sampler?: TrafficSampler | undefined;
}

export interface TransferSummary {
  outcome: Outcome;
  bytes: number;
  durationMs: number;
  /** By `Date.now()`. */
  endedAtMs: number;
  rttMs: number | undefined;
  longestStallMs: number;
  bottleneck: Bottleneck | undefined;
}

/** One direction of one test on one connection. */
export class Transfer {
  readonly connection: Connection;
  readonly startedAtMs = performance.now();
  readonly #deps: MeterDeps;
  readonly #series: SeriesCells;
  readonly #party: Party;
  readonly #loadAtStart: LoadMark;
  bytes = 0;
  finished = false;
  /** What the client called its test, for the log. */
  reference: string | undefined;
  onFinished: ((summary: TransferSummary) => void) | undefined;

  constructor(deps: MeterDeps, series: SeriesCells, connection: Connection, party: Party) {
    this.connection = connection;
    this.#deps = deps;
    this.#series = series;
    this.#party = party;
    this.#loadAtStart = deps.load.begin();
    if (party.client) deps.sampler?.begin(this, party.client.key, series.labels.direction);
  }

  /** Without what is still on its way to the client. */
  deliveredBytes(): number {
    const isUnderWay = !this.finished && this.#series.labels.direction === 'download';
    return this.bytes - (isUnderWay ? this.connection.undeliveredBytes() : 0);
  }

  add(bytes: number): void {
    this.bytes += bytes;
    this.#deps.counters.add(this.#series.bytes, bytes);
    if (this.#party.client) this.#deps.admission.charge(this.#party.client, bytes);
  }

  /** Only the first call counts. A download that goes with its socket gives back what the client will never get. */
  finish(outcome: Outcome, cutOff = outcome !== 'completed' && this.connection.socket.destroyed): void {
    if (this.finished) return;
    this.finished = true;
    if (cutOff && this.#series.labels.direction === 'download') {
      this.add(-this.connection.writeOff(this.bytes));
    }
    this.#deps.sampler?.end(this);
    this.#deps.counters.add(this.#series.outcomes[outcome]);
    this.#record(outcome, this.#deps.load.end(this.#loadAtStart));
  }

  #record(outcome: Outcome, bottleneck: Bottleneck | undefined): void {
    const [{ log, counters }, series, { bytes }] = [this.#deps, this.#series, this];
    const measured = bytes >= MIN_MEASURED_BYTES;
    if (!measured && !this.onFinished && !log.isLevelEnabled('debug')) return;

    const durationMs = performance.now() - this.startedAtMs;
    const bytesPerSecond = (bytes / durationMs) * 1000;
    const rttUs = this.connection.tcpInfo()?.minRttUs;
    const rttMs = rttUs === undefined ? undefined : rttUs / 1000;
    if (measured) {
      counters.observe(series.rate, bytesPerSecond);
      counters.observe(series.duration, durationMs / 1000);
      if (rttMs !== undefined) counters.observe(CELLS.rtt[series.labels.protocol], rttMs / 1000);
      if (bottleneck) counters.add(series.bottlenecks[bottleneck]);
    }
    log[measured ? 'info' : 'debug'](
      {
        ...series.labels,
        client: this.#party.address,
        reference: this.reference,
        outcome,
        bytes,
        durationMs: Math.round(durationMs),
        bitsPerSecond: Math.round(bytesPerSecond * 8),
        rttMs,
        bottleneck,
      },
      'transfer',
    );
    const { longestStallMs } = this.connection;
    if (measured && this.onFinished) this.#deps.sampler?.flush();
    this.onFinished?.({
      longestStallMs,
      outcome,
      bytes,
      durationMs,
      endedAtMs: Date.now(),
      rttMs,
      bottleneck,
    });
  }
}

export class Meter {
  readonly #deps: MeterDeps;
  readonly #refusals: RefusalLog;

  constructor(deps: MeterDeps) {
    this.#deps = deps;
    this.#refusals = new RefusalLog(deps.log);
  }

  /** The transfer must be finished, at the latest when its connection closes. */
  begin(connection: Connection, protocol: Protocol, direction: Direction, party: Party = connection): Transfer {
    return new Transfer(this.#deps, CELLS.series[protocol][direction], connection, party);
  }

  /** Passes on at once what has been moved since the last samples. */
  flushSamples(): void {
    this.#deps.sampler?.flush();
  }

  refused(reason: Refusal, client: string): void {
    this.#deps.counters.add(CELLS.refused[reason]);
    this.#refusals.note(reason, client);
  }
}
