import type { Socket } from 'node:net';
import { SWEEP_INTERVAL_MS } from '../limits.ts';
import type { Connection } from './connection.ts';
import type { Deadlines } from './phase.ts';

const ENTRY = Symbol('entry');
type Listed = Socket & { [ENTRY]?: { connection: Connection; index: number } | undefined };

/** The open connections. One timer holds them all to their deadlines, and it stops when there are none. */
export class ConnectionTable {
  /** Those that hold no slot, and are kept only to be told so. */
  readonly beingRefused = new Set<Connection>();
  readonly #deadlines: Deadlines;
  /**
   * Not a Map: one whose keys come and go leaves a chain of outgrown tables, through which V8 keeps every closed socket
   * until its next full collection. That was a quarter of a short test's cost.
   */
  readonly #entries: NonNullable<Listed[typeof ENTRY]>[] = [];
  #sweeper: NodeJS.Timeout | undefined;

  constructor(deadlines: Deadlines) {
    this.#deadlines = deadlines;
  }

  get size(): number {
    return this.#entries.length;
  }

  get(socket: Listed): Connection | undefined {
    return socket[ENTRY]?.connection;
  }

  /** One that is closed meanwhile is left out. */
  *all(): Iterable<Connection> {
    for (const { connection } of [...this.#entries]) if (this.get(connection.socket)) yield connection;
  }

  add(connection: Connection): void {
    this.#entries.push(((connection.socket as Listed)[ENTRY] = { connection, index: this.size }));
    this.#sweeper ??= setInterval(() => this.sweep(performance.now()), SWEEP_INTERVAL_MS).unref();
  }

  remove(connection: Connection): void {
    const socket: Listed = connection.socket;
    const [entry, last] = [socket[ENTRY], this.#entries.at(-1)];
    if (!entry || !last) return;
    socket[ENTRY] = undefined;
    this.#entries[(last.index = entry.index)] = last;
    this.#entries.pop();
    this.beingRefused.delete(connection);
  }

  sweep(nowMs: number): void {
    for (const connection of this.all()) {
      // A client that has everything but never closes neither keeps its slot nor counts as timed out.
      if (connection.isDelivered()) connection.close();
      else if (connection.isSilentlyGone()) connection.socket.destroy();
      else if (connection.isOverdue(this.#deadlines, nowMs)) connection.reset('timeout');
    }
    if (this.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}
