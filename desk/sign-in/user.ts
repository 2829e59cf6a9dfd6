import type { Context, Hono } from 'hono';
import type { Bindings } from '../../runtime/http-server.ts';
import type { Logger } from '../../runtime/log.ts';
import type { TrustedProxies } from '../../runtime/networks.ts';
import type { GuardMetrics } from './metrics.ts';

export interface User {
  /** For the audit log and the page header. It is someone else's text. */
  name: string;
  canSignOut: boolean;
}

export interface DeskEnv {
  Bindings: Bindings;
  Variables: { user: User };
}

export type DeskContext = Context<DeskEnv>;

/** One way to learn who is asking. */
export interface SignIn {
  /** The routes that a person needs before being known. */
  routes?: Hono<DeskEnv>;
  /** The user, or the answer for someone who is not let in. */
  identify(c: DeskContext): User | Response;
}

export interface SignInDeps {
  proxies: TrustedProxies;
  metrics: GuardMetrics;
  log: Logger;
  /** Wall time, so that a sign-in also ends while the host sleeps. */
  nowMs: () => number;
}
