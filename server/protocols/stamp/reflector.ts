/** Decides which STAMP packets are answered, and numbers the replies of each flow. It knows nothing of sockets. */
import { randomInt } from 'node:crypto';
import type { Endpoint } from '../../../runtime/address.ts';
import { clientKey } from '../../../runtime/client-key.ts';
import { RateLimit, remember } from '../../../runtime/rate-limit.ts';
import { buildReply, isReply, sequenceOf, sessionOf, type Series } from '../../../wire/stamp.ts';
import { MAX_PACKET_BYTES, MIN_PACKET_BYTES, STAMP_PORT } from '../../../wire/stamp.ts';
import { BYTES_PER_COUNT, FIRST_ANSWER_MS, FLOW_TIMEOUT_MS, LEAST_SOURCE_PORT, MAX_REPEATS, RATES } from './limits.ts';

export const STAMP_OUTCOMES = ['answered', 'invalid', 'forbidden', 'client_rate', 'total_rate', 'send_failed'] as const;
export type StampOutcome = (typeof STAMP_OUTCOMES)[number];

export interface ReflectorDeps {
  isForbidden(address: string): boolean;
  /** Monotonic. */
  nowMs(): number;
  unixMs(): number;
}

/** Must call `onFailed` if the reply does not leave this host. */
export type Send = (reply: Buffer, onFailed: () => void) => void;

interface Flow {
  requests: number;
  replies: number;
  /** Unset once a reply was withheld. */
  series: Series | undefined;
  /** The reflector's count, as the series began. */
  misses: number;
  heardAtMs: number;
  /** The latest request's number, and how many requests in a row have had it. */
  sequence: number;
  repeats: number;
}

const newSeries = (isFromStart: boolean): Series => ({ id: randomInt(2 ** 32), isFromStart });

export class Reflector {
  readonly counts = Object.fromEntries(STAMP_OUTCOMES.map((name) => [name, 0])) as Record<StampOutcome, number>;
  readonly #deps: ReflectorDeps;
  /** The one not heard from for longest makes room, so there is always some. */
  readonly #flows = new Map<string, Flow>();
  readonly #rates: Record<keyof typeof RATES, RateLimit>;
  #misses = 0;
  /** When a packet last went unanswered of which no flow knows. */
  #untracedAtMs = -Infinity;

  constructor(deps: ReflectorDeps) {
    this.#deps = deps;
    const limit = (name: keyof typeof RATES): RateLimit => new RateLimit(RATES[name], () => deps.nowMs());
    this.#rates = { client: limit('client'), all: limit('all'), newFlows: limit('newFlows') };
  }

  get flowCount(): number {
    return this.#flows.size;
  }

  /** This host dropped packets of which nothing is known, so every flow's series ends. */
  noteMiss(): void {
    this.#misses++;
    this.#untracedAtMs = this.#deps.nowMs();
  }

  receive(request: Buffer, from: Endpoint, localAddress: string, send: Send): void {
    const [receivedAtMs, nowMs] = [this.#deps.unixMs(), this.#deps.nowMs()];
    const isFromService = from.port < LEAST_SOURCE_PORT && from.port !== STAMP_PORT;
    const isMisfit = request.length < MIN_PACKET_BYTES || request.length > MAX_PACKET_BYTES;
    if (isFromService || isMisfit || isReply(request, receivedAtMs)) return void this.counts.invalid++;
    if (this.#deps.isForbidden(from.host)) return void this.counts.forbidden++;

    const key = `${from.host} ${from.port} ${localAddress} ${sessionOf(request)}`;
    const found = this.#flows.get(key);
    const known = found && nowMs - found.heardAtMs < FLOW_TIMEOUT_MS ? found : undefined;
    const repeats = known?.sequence === sequenceOf(request) ? known.repeats + 1 : 1;
    if (repeats > MAX_REPEATS) return void this.counts.invalid++;
    const refusal = this.#takeTurn(clientKey(from.host), Math.ceil(request.length / BYTES_PER_COUNT), !known);
    if (refusal && !known) {
      this.#untracedAtMs = nowMs;
      return void this.counts[refusal]++;
    }
    const flow = known ?? this.#newFlow(nowMs);
    const withhold = (outcome: StampOutcome): void => {
      flow.series = undefined;
      this.counts[outcome]++;
    };
    flow.requests++;
    Object.assign(flow, { heardAtMs: nowMs, sequence: sequenceOf(request), repeats });
    if (refusal) return withhold(refusal);

    remember(this.#flows, key, flow);
    if (!flow.series || flow.misses !== this.#misses) [flow.series, flow.misses] = [newSeries(false), this.#misses];
    const { requests, replies, series } = flow;
    flow.replies++;
    this.counts.answered++;
    const reply = buildReply(request, { requests, replies, series, receivedAtMs, sentAtMs: this.#deps.unixMs() });
    send(reply, () => withhold('send_failed'));
  }

  #newFlow(nowMs: number): Flow {
    const series = newSeries(nowMs - this.#untracedAtMs > FIRST_ANSWER_MS);
    return { requests: 0, replies: 0, series, misses: this.#misses, heardAtMs: nowMs, sequence: 0, repeats: 0 };
  }

  /** A packet that one limit refuses takes nothing from the wider ones, and adds no client to the table. */
  #takeTurn(client: string, count: number, isNewFlow: boolean): StampOutcome | undefined {
    const rates = this.#rates;
    if (rates.client.waitSeconds(client, count) > 0) return 'client_rate';
    if ((isNewFlow && rates.newFlows.take('') > 0) || rates.all.take('', count) > 0) return 'total_rate';
    rates.client.take(client, count);
    return undefined;
  }
}
