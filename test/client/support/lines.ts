/** Lines whose rate changes, each drawn from a seed. */
import type { Scene } from './simulated-link.ts';

export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
  }

  /** A Weyl sequence through MurmurHash3's last step, so that neighbouring seeds give unrelated draws. */
  uniform(least = 0, most = 1): number {
    let bits = (this.#state = (this.#state + 0x9e3779b9) >>> 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return least + ((most - least) * ((bits ^ (bits >>> 16)) >>> 0)) / 2 ** 32;
  }

  logUniform = (least: number, most: number) => least * (most / least) ** this.uniform();
  exponential = (mean: number) => -mean * Math.log(1 - this.uniform());
  /** With a mean of 1. */
  logNormal(sigma: number): number {
    const normal = Math.sqrt(this.exponential(2)) * Math.cos(this.uniform(0, 2 * Math.PI));
    return Math.exp(sigma * normal - sigma ** 2 / 2);
  }
}

/**
 * One direction's rate, as a multiple of the scene's. It is asked at each step, with the time since the direction's
 * first transfer, and with what has crossed so far in ms at the scene's rate. Zero is an outage, which holds pings too.
 */
export type Line = (elapsedMs: number, carriedMs: number) => number;

/** Holds each level for its time. */
function states(lengthMs: () => number, level: () => number, phaseMs = 0): Line {
  let [untilMs, current] = [-phaseMs, 0];
  return (elapsedMs) => {
    while (elapsedMs >= untilMs) [untilMs, current] = [untilMs + lengthMs(), level()];
    return current;
  };
}

const product =
  (...lines: Line[]): Line =>
  (...at) =>
    lines.reduce((rate, line) => rate * line(...at), 1);

/** [seconds, rate], over and over. */
export function repeating(...steps: [number, number][]): Line {
  let count = 0;
  return states(
    () => steps[count % steps.length]![0] * 1000,
    () => steps[count++ % steps.length]![1],
  );
}

export const outage =
  (atMs: number, forMs: number): Line =>
  (elapsedMs) =>
    elapsedMs >= atMs && elapsedMs < atMs + forMs ? 0 : 1;

/** Cable's token bucket: the peak for as long as the bucket lasts. It holds no more for having been idle. */
export function tokenBucket(peak: number, burstMs: number): Line {
  let leastLeadMs = 0;
  return (elapsedMs, carriedMs) => {
    leastLeadMs = Math.min(leastLeadMs, carriedMs - elapsedMs);
    return carriedMs - elapsedMs - leastLeadMs < (peak - 1) * burstMs ? peak : 1;
  };
}

/** RouterOS allows the peak while the mean rate over its burst-time is under a threshold, and looks 16 times in that time. */
function routerOs(peak: number, threshold: number, burstTimeMs: number): Line {
  const history: number[] = [];
  let rate = peak;
  return (elapsedMs, carriedMs) => {
    if (elapsedMs < (history.length * burstTimeMs) / 16) return rate;
    history.push(carriedMs);
    return (rate = (carriedMs - (history.at(-17) ?? 0)) / burstTimeMs < threshold ? peak : 1);
  };
}

const wired = (random: Random) => ({
  mbps: { download: random.logUniform(10, 900), upload: random.logUniform(2, 100) },
  roundTripMs: random.logUniform(3, 60),
  queueMs: random.logUniform(30, 200),
});

const radio = (random: Random, roundTripMs: [number, number], queueMs: [number, number]) => ({
  mbps: { download: random.logUniform(10, 300), upload: random.logUniform(3, 50) },
  roundTripMs: random.logUniform(...roundTripMs),
  queueMs: random.logUniform(...queueMs),
  jitterMs: random.uniform(2, 20),
});

/** A burst that outlasts the 10 s of a direction cannot be seen, so none is drawn. */
const burstMs = (random: Random) => random.uniform(2000, 9000);

export const KINDS = {
  steady: (random) => ({ ...wired(random), roundTripMs: random.logUniform(1, 300) }),
  'steady with loss and jitter': (random) => ({ ...wired(random), lossShare: 0.001, jitterMs: random.uniform(0, 30) }),
  cable: (random) => ({ ...wired(random), line: () => tokenBucket(random.uniform(1.25, 3), burstMs(random)) }),
  MikroTik: (random) => ({
    ...wired(random),
    line() {
      const [peak, threshold] = [random.uniform(1.5, 3), random.uniform(0.5, 0.9)];
      // It looks so seldom that a burst can last up to a third longer than its settings give.
      return routerOs(peak, threshold, (0.75 * burstMs(random) * peak) / threshold);
    },
  }),
  'Wi-Fi': (random) => ({
    ...radio(random, [3, 40], [30, 200]),
    line: () =>
      product(
        states(
          () => 5000,
          () => random.uniform(0.7, 1.3),
          random.uniform(0, 5000),
        ),
        states(
          () => 200,
          () => random.logNormal(0.15),
        ),
      ),
  }),
  cellular: (random) => ({
    ...radio(random, [25, 80], [100, 500]),
    line: () =>
      states(
        () => 2000,
        () => random.logNormal(0.45),
        random.uniform(0, 2000),
      ),
  }),
  // A new satellite every 15 s.
  'low-orbit satellite': (random) => ({
    ...radio(random, [25, 60], [50, 150]),
    line: () =>
      product(
        states(
          () => 15_000,
          () => random.uniform(0.65, 1.35),
          random.uniform(0, 15_000),
        ),
        states(
          () => 1000,
          () => random.logNormal(0.1),
        ),
      ),
  }),
  outage: (random) => ({ ...wired(random), line: () => outage(random.uniform(500, 9500), random.uniform(1200, 6000)) }),
  'competing flow': (random) => ({
    ...wired(random),
    competitor: {
      atMs: random.uniform(1000, 8000),
      forMs: random.uniform(2000, 12_000),
      streams: Math.ceil(random.uniform(0, 4)),
    },
  }),
} satisfies Record<string, (random: Random) => Partial<Scene>>;

export type Kind = keyof typeof KINDS;

export function drawScene(kind: Kind, seed: number): Scene {
  const random = new Random(seed);
  const congestion = random.uniform() < 0.5 ? 'rate' : 'loss';
  return { congestion, hasFairQueue: random.uniform() < 0.2, uploads: 'live', seed, ...KINDS[kind](random) };
}
