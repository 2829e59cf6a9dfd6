/** Packet loss, as every part of the product holds it. docs/read-a-result.md explains the figures. */

export const LOSS_PHASES = ['idle', 'download', 'upload'] as const;
export type LossPhase = (typeof LOSS_PHASES)[number];

/** `up` is towards the server, and `down` towards the client. */
export const LOSS_DIRECTIONS = ['up', 'down'] as const;
export type LossDirection = (typeof LOSS_DIRECTIONS)[number];

export const LOSS_METHODS = ['udp', 'tcp'] as const;
export type LossMethod = (typeof LOSS_METHODS)[number];

/** What was counted in one phase. A direction that was not measured is absent. */
export interface LossCounts {
  /** Over UDP the client's probes, and over TCP the server's segments. */
  sent: number;
  lostUp?: number | undefined;
  lostDown?: number | undefined;
}

export interface PhaseLoss extends LossCounts {
  /** From 0 to 1, of `sent`. */
  up?: number | undefined;
  /** From 0 to 1, of what the server sent: `sent`, less `lostUp`. */
  down?: number | undefined;
}

/** A phase that could not be counted is absent. */
export type Loss = { method: LossMethod } & Partial<Record<LossPhase, PhaseLoss | undefined>>;

/** One direction of one phase, with what so few packets prove. */
export interface LossSample {
  lost: number;
  packets: number;
  fraction: number;
  /** Wilson's 95% interval, for packets that are lost one by one. Loss in bursts is less certain still. */
  low: number;
  high: number;
}

const Z_95 = 1.96;

export function sampleOf(counts: LossCounts | undefined, direction: LossDirection): LossSample | undefined {
  const { sent = 0, lostUp, lostDown } = counts ?? {};
  const [lost, packets] = direction === 'up' ? [lostUp, sent] : [lostDown, sent - (lostUp ?? 0)];
  if (lost === undefined || packets <= 0) return undefined;
  const square = Z_95 ** 2;
  const middle = (lost + square / 2) / (packets + square);
  const reach = (Z_95 * Math.sqrt((lost * (packets - lost)) / packets + square / 4)) / (packets + square);
  return {
    lost,
    packets,
    fraction: lost / packets,
    low: lost === 0 ? 0 : middle - reach,
    high: lost === packets ? 1 : middle + reach,
  };
}

export function phaseLossOf(counts: LossCounts): PhaseLoss {
  const [up, down] = [sampleOf(counts, 'up'), sampleOf(counts, 'down')];
  return {
    sent: counts.sent,
    ...(up && { up: up.fraction, lostUp: up.lost }),
    ...(down && { down: down.fraction, lostDown: down.lost }),
  };
}

/** To two digits, so that a loss is never shown as 0, nor less than all of it as 100. */
export function lossPercent(fraction: number): number {
  const percent = Number((100 * fraction).toPrecision(2));
  return percent === 100 && fraction < 1 ? 99 : percent;
}

/** Of an idle line. Calls and games begin to suffer at `fair`, and break up at `poor`. */
export const LOSS_LEVELS = { fair: 0.01, poor: 0.05 };

/** One lost packet among a few is no finding. */
const LEAST_LOST = 2;

/** The verdict on the idle line's worse direction. Under a test's own load, some loss is how TCP finds the rate. */
export function lossLevelOf(loss: Loss | undefined): 'good' | 'fair' | 'poor' | undefined {
  const samples = LOSS_DIRECTIONS.flatMap((direction) => sampleOf(loss?.idle, direction) ?? []);
  if (samples.length === 0) return undefined;
  const worst = Math.max(...samples.map(({ lost, fraction }) => (lost < LEAST_LOST ? 0 : fraction)));
  return worst >= LOSS_LEVELS.poor ? 'poor' : worst >= LOSS_LEVELS.fair ? 'fair' : 'good';
}
