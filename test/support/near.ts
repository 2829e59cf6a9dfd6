import assert from 'node:assert/strict';

/** `tolerance` is a share of `expected`. */
export const isNear = (value: number, expected: number, tolerance: number): boolean =>
  Math.abs(value / expected - 1) <= tolerance;

export function assertNear(value: number | undefined, expected: number, tolerance: number, what = 'it'): void {
  assert.ok(isNear(value!, expected, tolerance), `${what} is ${value}, not within ${tolerance * 100}% of ${expected}`);
}
