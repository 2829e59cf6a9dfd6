/** The results that a browser keeps of its own tests. docs/reference/page.md has the format. */
import { orNothing } from '../../runtime/errors.ts';
import { ID_PATTERN } from '../../wire/results.ts';

export const MAX_KEPT = 20;

/** A figure that was not measured is absent. */
export interface KeptResult {
  /** When it ended, in ms since 1970. */
  atMs: number;
  downloadBitsPerSecond?: number | undefined;
  uploadBitsPerSecond?: number | undefined;
  idleLatencyMs?: number | undefined;
  outcome: 'finished' | 'warned' | 'failed';
  /** The query that its test's link had to hand on. */
  carried?: string | undefined;
  /** Set once the server has stored it. */
  id?: string | undefined;
}

type Store = {
  getItem(key: string): string | null;
  setItem(key: string, value: string): void;
  removeItem(key: string): void;
};

function isKept(value: Partial<KeptResult> | null): value is KeptResult {
  if (!value || !['finished', 'warned', 'failed'].includes(value.outcome!)) return false;
  const figures = [value.downloadBitsPerSecond, value.uploadBitsPerSecond, value.idleLatencyMs];
  return (
    typeof value.atMs === 'number' &&
    Number.isFinite(new Date(value.atMs).getTime()) &&
    figures.every((figure) => figure === undefined || Number.isFinite(figure)) &&
    ['string', 'undefined'].includes(typeof value.carried) &&
    (value.id === undefined || (typeof value.id === 'string' && new RegExp(`^${ID_PATTERN}$`).test(value.id)))
  );
}

/** A browser may forbid storage, or have none left. The page then works as ever, and keeps nothing. */
export class History {
  readonly #store: () => Store;
  readonly #key: string;

  /** `path` is the page's, since several servers may share an origin. A new format gets a new key. */
  constructor(store: () => Store, path: string) {
    this.#store = store;
    this.#key = `speedfleet.results.1 ${path}`;
  }

  /** The newest first. Read each time, since another tab may have added to them. */
  list(): KeptResult[] {
    const kept = orNothing((): unknown => JSON.parse(this.#store().getItem(this.#key) ?? '[]'));
    return Array.isArray(kept) ? (kept as Partial<KeptResult>[]).filter(isKept).slice(0, MAX_KEPT) : [];
  }

  add(result: KeptResult): void {
    this.#write([result, ...this.list()].slice(0, MAX_KEPT));
  }

  /** Does nothing if the result has been cleared meanwhile. */
  setId(atMs: number, id: string): void {
    const kept = this.list();
    if (kept.length > 0) this.#write(kept.map((result) => (result.atMs === atMs ? { ...result, id } : result)));
  }

  clear(): void {
    orNothing(() => this.#store().removeItem(this.#key));
  }

  #write(results: KeptResult[]): void {
    orNothing(() => this.#store().setItem(this.#key, JSON.stringify(results)));
  }
}
