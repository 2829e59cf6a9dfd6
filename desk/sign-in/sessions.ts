import { randomBytes } from 'node:crypto';
import { hashOf } from '../../runtime/hash.ts';
import type { SessionLimits } from './limits.ts';

interface Session {
  subject: string;
  name: string;
  startedAtMs: number;
  usedAtMs: number;
}

/** Those who have signed in. A new sign-in can end an older one of the same person, and never anyone else's. */
export class Sessions {
  /** By the hash of the key, so the time that a lookup takes tells nothing of a key. The least recently used is first. */
  readonly #sessions = new Map<string, Session>();
  readonly #limits: SessionLimits;
  readonly #nowMs: () => number;

  constructor(limits: SessionLimits, nowMs: () => number) {
    this.#limits = limits;
    this.#nowMs = nowMs;
  }

  /** The key for the cookie, or nothing if the table is full. */
  start(subject: string, name: string): string | undefined {
    const own: string[] = [];
    for (const [hash, session] of this.#sessions) {
      if (this.#hasEnded(session)) this.#sessions.delete(hash);
      else if (session.subject === subject) own.push(hash);
    }
    const isFull = this.#sessions.size >= this.#limits.all;
    if (isFull || own.length >= this.#limits.perPerson) {
      if (own[0] === undefined) return undefined;
      this.#sessions.delete(own[0]);
    }
    const key = randomBytes(32).toString('base64url');
    this.#sessions.set(hashOf(key), { subject, name, startedAtMs: this.#nowMs(), usedAtMs: this.#nowMs() });
    return key;
  }

  /** The name of whoever holds this key. It counts as activity. */
  use(key: string): string | undefined {
    const hash = hashOf(key);
    const session = this.#take(hash);
    if (session) this.#sessions.set(hash, { ...session, usedAtMs: this.#nowMs() });
    return session?.name;
  }

  /** The name of whoever held this key. */
  end(key: string): string | undefined {
    return this.#take(hashOf(key))?.name;
  }

  #take(hash: string): Session | undefined {
    const session = this.#sessions.get(hash);
    this.#sessions.delete(hash);
    return session && !this.#hasEnded(session) ? session : undefined;
  }

  #hasEnded({ startedAtMs, usedAtMs }: Session): boolean {
    const { idleMs, lifeMs } = this.#limits;
    return this.#nowMs() >= Math.min(usedAtMs + idleMs, startedAtMs + lifeMs);
  }
}
