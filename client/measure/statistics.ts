export const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** Zero if there are none. There may be more than a call can take. */
export const greatest = (values: number[]): number => values.reduce((most, value) => Math.max(most, value), 0);

/** NaN if there are none. */
export function quantile(values: number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  return ((sorted[Math.floor(place)] ?? NaN) + (sorted[Math.ceil(place)] ?? NaN)) / 2;
}

export const median = (values: number[]): number => quantile(values, 0.5);

/** Of their mean. */
export function standardError(values: number[]): number {
  const mean = sum(values) / values.length;
  return Math.sqrt(sum(values.map((value) => (value - mean) ** 2)) / (values.length - 1) / values.length);
}

/** The values that cut a range into equal parts, with both its ends. */
export const steps = (from: number, to: number, parts: number): number[] =>
  Array.from({ length: parts + 1 }, (_, part) => from + ((to - from) * part) / parts);

/** The value that this share of the weight is at or below. NaN if there are none. */
export function weightedQuantile(items: [value: number, weight: number][], share: number): number {
  let left = share * sum(items.map(([, weight]) => weight));
  return items.toSorted(([a], [b]) => a - b).find(([, weight]) => (left -= weight) <= 0)?.[0] ?? NaN;
}

/** The mean change from one value to the next. */
export function jitter(values: number[]): number {
  const changes = values.slice(1).map((value, index) => Math.abs(value - values[index]!));
  return sum(changes) / Math.max(1, changes.length);
}

export const rounded = (value: number): number => Math.round(value * 1000) / 1000;

/** To a figure that can end an axis. */
export function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8].find((step) => step * power >= value) ?? 10);
}
