interface Idle {
  /** Says whether it closed, which frees its slot at once. */
  giveWay(): boolean;
}

/** One thread's connections that are between requests, by client, the longest so first. */
export class IdleConnections {
  readonly #byClient = new Map<string, Set<Idle>>();

  get size(): number {
    return [...this.#byClient.values()].reduce((sum, { size }) => sum + size, 0);
  }

  add(clientKey: string, connection: Idle): void {
    this.#byClient.set(clientKey, (this.#byClient.get(clientKey) ?? new Set<Idle>()).add(connection));
  }

  delete(clientKey: string, connection: Idle): void {
    const idle = this.#byClient.get(clientKey);
    if (idle?.delete(connection) && idle.size === 0) this.#byClient.delete(clientKey);
  }

  /** Says whether one of the client's gave way. */
  makeRoom(clientKey: string): boolean {
    for (const connection of this.#byClient.get(clientKey) ?? []) if (connection.giveWay()) return true;
    return false;
  }
}
