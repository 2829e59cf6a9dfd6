import { MARK_INTERVAL_MS, MAX_MARKS } from './limits.ts';

export type Mark = [atMs: number, bytesSoFar: number];

const markOf = (atMs: number, bytes: number): Mark => [Math.round(atMs * 1000) / 1000, bytes];

/** When the bytes of an upload arrived, in a bounded list. */
export class Marks {
  #marks: Mark[];
  #intervalMs = MARK_INTERVAL_MS;
  #lastAtMs: number;

  constructor(startedAtMs: number) {
    this.#marks = [markOf(startedAtMs, 0)];
    this.#lastAtMs = startedAtMs;
  }

  note(atMs: number, bytes: number): void {
    if (atMs - this.#lastAtMs < this.#intervalMs) return;
    this.#lastAtMs = atMs;
    if (this.#marks.push(markOf(atMs, bytes)) < MAX_MARKS) return;
    this.#marks = this.#marks.filter((_, index) => index % 2 === 0);
    this.#intervalMs *= 2;
  }

  endingWith(atMs: number, bytes: number): Mark[] {
    const earlier = this.#marks.filter(([, soFar], index) => index === 0 || soFar < bytes);
    return [...earlier, markOf(atMs, bytes)];
  }
}
