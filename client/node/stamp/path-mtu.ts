/**
 * The largest packet that passes both ways whole, from padded probes. An answer proves that a size passes. Silence
 * proves nothing, since the line or the reflector may drop any probe, so a limit must be shown many times. ICMP plays no part.
 */
import { randomInt } from 'node:crypto';
import { errorCode } from '../../../runtime/errors.ts';
import { loadKernel } from '../../../runtime/kernel.ts';
import { MAX_PACKET_BYTES, PROBE_BYTES } from '../../../wire/stamp.ts';
import { sleep } from '../../clock.ts';
import { StampSender, type Reflector } from './sender.ts';

/** Sizes that are tried at once. Five rounds narrow 9,000 bytes down to one. */
const SIZES_PER_ROUND = 7;
const TRIALS_PER_ROUND = 4;
/** Trials that show a limit. At any rate of random loss, a size that passes fails so many less than once in a million. */
const TRIALS = 14;
/** With what each packet costs beside its bytes, this stays under half of what a reflector allows a client. */
const PACE = { bytesPerMs: 200, bytesPerPacket: 512 };
/** For the small probe that ends a round: the wait before another, beyond twice the last round trip. */
const CLOSING = { waitMs: 20, firstRoundTripMs: 100, pollMs: 2 };
const LIMITS = { silenceMs: 5000, wholeMs: 30_000 };

export interface PathMtu {
  /** Of the IP packet. */
  bytes: number;
  /** Whether this host sends larger packets, which then do not come back. */
  dropsLarger: boolean;
}

interface Probe {
  bytes: number;
  sentAtMs: number;
  fate?: 'answered' | 'too-large';
}

/** A probe of one byte more than `bytes`, and right behind it the controls, which have that size. */
interface Trial {
  bytes: number;
  controls: Probe[];
}

/** Its sizes are of the UDP payload. */
class Search {
  readonly #sender: StampSender;
  readonly #signal: AbortSignal | undefined;
  readonly #probes: Probe[] = [];
  readonly #trials: Trial[] = [];
  readonly #series = new Set<number>();
  readonly #startMs = performance.now();
  #heardAtMs = this.#startMs;
  #roundTripMs = CLOSING.firstRoundTripMs;
  #passingBytes = PROBE_BYTES;

  constructor(sender: StampSender, signal: AbortSignal | undefined) {
    this.#sender = sender;
    this.#signal = signal;
    sender.onReply = ({ sequence, series }, bytes) => {
      const probe = this.#probes[sequence]!;
      if (bytes !== probe.bytes || probe.fate) return;
      probe.fate = 'answered';
      this.#heardAtMs = performance.now();
      this.#roundTripMs = this.#heardAtMs - probe.sentAtMs;
      this.#passingBytes = Math.max(this.#passingBytes, bytes);
      if (this.#series.size < 2) this.#series.add(series.id);
    };
  }

  async run(): Promise<PathMtu | undefined> {
    for (let roundFrom = 0; await this.#closeRound(roundFrom);) {
      const passing = this.#passingBytes;
      const larger = this.#probes.filter(({ bytes }) => bytes > passing);
      const isOwnLimit =
        passing === MAX_PACKET_BYTES || larger.some(({ bytes, fate }) => bytes === passing + 1 && fate === 'too-large');
      if (isOwnLimit || this.#isLimitShown())
        return { bytes: passing + this.#sender.headerBytes, dropsLarger: !isOwnLimit };

      roundFrom = this.#probes.length;
      const failing = larger.reduce((least, { bytes }) => Math.min(least, bytes), MAX_PACKET_BYTES + 1);
      if (failing === passing + 1) this.#sendTrials(passing);
      else this.#sendBetween(passing, failing);
    }
    return undefined;
  }

  /**
   * A reflector that has withheld a reply may be short of its rate, and then favours small packets. Two controls cost
   * it more than the larger probe would have. Such trials cannot be left out: it also withholds what its own interface refuses.
   */
  get #controlsNeeded(): number {
    return this.#series.size > 1 ? 2 : 1;
  }

  #isLimitShown(): boolean {
    const showsLimit = ({ bytes, controls }: Trial): boolean =>
      bytes === this.#passingBytes && controls.filter(({ fate }) => fate === 'answered').length >= this.#controlsNeeded;
    return this.#trials.filter(showsLimit).length >= TRIALS;
  }

  #send(bytes: number): Probe {
    const probe: Probe = { bytes, sentAtMs: performance.now() };
    this.#probes.push(probe);
    this.#sender.send(bytes, (error) => {
      if (errorCode(error) === 'EMSGSIZE') probe.fate = 'too-large';
    });
    return probe;
  }

  #sendBetween(passing: number, failing: number): void {
    const count = Math.min(SIZES_PER_ROUND, failing - passing - 1);
    for (let at = 1; at <= count; at++) this.#send(passing + Math.round((at * (failing - passing)) / (count + 1)));
  }

  #sendTrials(bytes: number): void {
    for (let count = 0; count < TRIALS_PER_ROUND; count++) {
      // A line that drops every nth packet must not hit the larger probe each time.
      if (randomInt(2) === 0) this.#send(PROBE_BYTES);
      this.#send(bytes + 1);
      this.#trials.push({ bytes, controls: Array.from({ length: this.#controlsNeeded }, () => this.#send(bytes)) });
    }
  }

  /** Sends small probes until one is answered, and so the round has left the line's queues. Says whether to go on. */
  async #closeRound(roundFrom: number): Promise<boolean> {
    const [round, closing] = [this.#probes.slice(roundFrom), [this.#send(PROBE_BYTES)]];
    while (!closing.some(({ fate }) => fate === 'answered')) {
      await sleep(CLOSING.pollMs, this.#signal);
      if (this.#isOver()) return false;
      if (performance.now() - closing.at(-1)!.sentAtMs > CLOSING.waitMs + 2 * this.#roundTripMs)
        closing.push(this.#send(PROBE_BYTES));
    }
    const sent = round.filter(({ fate }) => fate !== 'too-large');
    const costMs = sent.reduce((sum, { bytes }) => sum + bytes + PACE.bytesPerPacket, 0) / PACE.bytesPerMs;
    await sleep(Math.max(0, closing[0]!.sentAtMs + costMs - performance.now()), this.#signal);
    return !this.#isOver();
  }

  #isOver(): boolean {
    const nowMs = performance.now();
    const isLate = nowMs - this.#heardAtMs > LIMITS.silenceMs || nowMs - this.#startMs > LIMITS.wholeMs;
    return isLate || this.#signal?.aborted === true;
  }
}

/** Gives nothing if this host cannot forbid fragments, or if too little is answered to be sure. */
export async function findPathMtu(reflector: Reflector, signal?: AbortSignal): Promise<PathMtu | undefined> {
  const kernel = await loadKernel();
  // The address to send from may be gone, if that is why a test failed.
  const sender = kernel && (await StampSender.open(reflector).catch(() => undefined));
  if (!sender) return undefined;
  try {
    const found = sender.forbidFragments(kernel) ? await new Search(sender, signal).run() : undefined;
    signal?.throwIfAborted();
    return found;
  } finally {
    sender.close();
  }
}
