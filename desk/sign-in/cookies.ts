import { randomBytes } from 'node:crypto';
import { deleteCookie, getCookie, getSignedCookie, setCookie, setSignedCookie } from 'hono/cookie';
import type { CookieOptions } from 'hono/utils/cookie';
import { MAX_PENDING, PENDING_LIFE_MS } from './limits.ts';
import type { Checks } from './provider.ts';
import type { DeskContext } from './user.ts';

/** A sign-in that has gone to the provider and not yet come back. */
export interface Pending extends Checks {
  returnPath: string;
}

/** `ask-again` marks a browser whose next sign-in must not reuse the provider's own session. */
type Name = 'session' | 'ask-again';

const STATE = /^[\w-]{1,100}$/;

/** What a browser holds. Pending sign-ins are there too, signed, so no number of strangers can push one out. */
export class Cookies {
  readonly #key = randomBytes(32);
  readonly #prefix: string;
  readonly #options: CookieOptions;
  readonly #nowMs: () => number;

  constructor(origin: string, nowMs: () => number) {
    const secure = origin.startsWith('https:');
    // A sibling host cannot set a cookie whose name begins with __Host-.
    this.#prefix = `${secure ? '__Host-' : ''}speedfleet-`;
    // Strict would leave the cookies out when a person follows a link from a ticket, or returns from the provider.
    this.#options = { path: '/', httpOnly: true, sameSite: 'Lax', secure };
    this.#nowMs = nowMs;
  }

  get(c: DeskContext, name: Name): string {
    return getCookie(c, this.#prefix + name) ?? '';
  }

  set(c: DeskContext, name: Name, value: string): void {
    setCookie(c, this.#prefix + name, value, this.#options);
  }

  delete(c: DeskContext, name: Name): void {
    deleteCookie(c, this.#prefix + name, this.#options);
  }

  async addPending(c: DeskContext, pending: Pending): Promise<void> {
    // Browsers send the oldest first.
    const held = Object.keys(getCookie(c)).filter((name) => name.startsWith(this.#pendingName('')));
    for (const name of held.slice(0, 1 - MAX_PENDING).slice(0, MAX_PENDING))
      if (STATE.test(name)) deleteCookie(c, name, this.#options);
    const value = Buffer.from(JSON.stringify({ ...pending, untilMs: this.#nowMs() + PENDING_LIFE_MS }));
    const options = { ...this.#options, maxAge: PENDING_LIFE_MS / 1000 };
    await setSignedCookie(c, this.#pendingName(pending.state), value.toString('base64url'), this.#key, options);
  }

  /** The sign-in that this browser began with `state`, if it is still in time. */
  async takePending(c: DeskContext, state: string): Promise<Pending | undefined> {
    const value = STATE.test(state) && (await getSignedCookie(c, this.#key, this.#pendingName(state)));
    if (!value) return undefined;
    deleteCookie(c, this.#pendingName(state), this.#options);
    const pending = JSON.parse(Buffer.from(value, 'base64url').toString()) as Pending & { untilMs: number };
    return pending.state === state && this.#nowMs() < pending.untilMs ? pending : undefined;
  }

  #pendingName(state: string): string {
    return `${this.#prefix}pending-${state}`;
  }
}
