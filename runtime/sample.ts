import { randomInt } from 'node:crypto';

/** So many of the items, or all, at random: no place in the list is favoured. */
export function sample<T>(items: T[], count: number): T[] {
  const rest = [...items];
  return Array.from({ length: Math.min(count, items.length) }, () => rest.splice(randomInt(rest.length), 1)).flat();
}
