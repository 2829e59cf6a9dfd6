/** Sign-in through OpenID Connect: the way there, the way back, and the way out. */
import { Hono } from 'hono';
import { clientKey } from '../../runtime/client-key.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import { entryFor, type Person } from './allow-list.ts';
import { Cookies, type Pending } from './cookies.ts';
import { isPageLoad } from './cross-site.ts';
import { FAILURE_RATE, SESSION_LIMITS } from './limits.ts';
import { isApi, notice, refuse, slowDown, type Link } from '../pages/notice.ts';
import { CALLBACK_PATH, isDenial, newChecks, Provider, safeCauseOf } from './provider.ts';
import { returnPathOf } from './return-path.ts';
import { Sessions } from './sessions.ts';
import { isLoopback, type OidcSettings } from './settings.ts';
import type { DeskContext, DeskEnv, SignIn, SignInDeps, User } from './user.ts';

export class OidcSignIn implements SignIn {
  readonly routes = new Hono<DeskEnv>()
    .get('/sign-in', (c) => this.#begin(c))
    .get(CALLBACK_PATH, (c) => this.#finish(c))
    .post('/sign-out', (c) => this.#signOut(c));
  readonly #settings: OidcSettings;
  readonly #deps: SignInDeps;
  readonly #provider: Provider;
  readonly #cookies: Cookies;
  readonly #sessions: Sessions;
  readonly #failures = new RateLimit(FAILURE_RATE);

  constructor(settings: OidcSettings, deps: SignInDeps) {
    this.#settings = settings;
    this.#deps = deps;
    this.#provider = new Provider(settings, deps);
    this.#cookies = new Cookies(settings.origin, deps.nowMs);
    this.#sessions = new Sessions(SESSION_LIMITS, deps.nowMs);
    const { protocol, hostname } = new URL(settings.origin);
    if (protocol === 'http:' && !isLoopback(hostname))
      deps.log.warn('--public-url is not https://, so whoever sees the traffic can take over a sign-in');
    deps.log.info({ redirectUri: this.#provider.redirectUri }, 'the provider must know this redirect URI');
    // Early, so that a wrong issuer shows in the log before anyone tries.
    void this.#provider.discover();
  }

  identify(c: DeskContext): User | Response {
    const name = this.#sessions.use(this.#cookies.get(c, 'session'));
    if (name !== undefined) return { name, canSignOut: true };
    if (isApi(c)) return refuse(c, 'unauthorized', 'sign in, or send a bearer token');
    const referrer = c.req.header('referer');
    if (!isPageLoad(c))
      return refuse(c, 'unauthorized', 'you are not signed in, so nothing was done', this.#link('Sign in', referrer));
    const link = this.#link('Sign in', c.req.url);
    if (!referrer?.startsWith(`${this.#settings.origin}/`)) return c.redirect(link.href);
    // It may come from a form, whose redirects `form-action` keeps on this origin. A refresh is a new navigation.
    c.header('Refresh', `0; url=${link.href}`);
    return refuse(c, 'unauthorized', 'your sign-in has ended', link);
  }

  /** With the origin, since the cookie must be set on the host that the provider returns to. */
  #link(text: string, target?: string): Link {
    return { text, href: `${this.#settings.origin}/sign-in?to=${encodeURIComponent(returnPathOf(target))}` };
  }

  async #begin(c: DeskContext): Promise<Response> {
    const returnPath = returnPathOf(c.req.query('to'));
    if (this.#sessions.use(this.#cookies.get(c, 'session')) !== undefined) return c.redirect(returnPath);
    const checks = newChecks();
    const url = await this.#provider.authorizationUrl(checks, this.#cookies.get(c, 'ask-again') !== '');
    if (!url)
      return refuse(
        c,
        'unavailable',
        "the sign-in provider cannot be reached: the desk's log has the cause",
        this.#link('Try again', returnPath),
      );
    await this.#cookies.addPending(c, { ...checks, returnPath });
    return c.redirect(url.href);
  }

  async #finish(c: DeskContext): Promise<Response> {
    const { log, metrics } = this.#deps;
    const { client } = c.env;
    const waitSeconds = this.#failures.waitSeconds(clientKey(client));
    if (waitSeconds > 0) return slowDown(c, 'failed sign-ins', waitSeconds);
    const pending = await this.#cookies.takePending(c, c.req.query('state') ?? '');
    if (!pending) {
      log.debug({ client }, 'a sign-in came back that this browser has not begun');
      return refuse(
        c,
        'invalid',
        'this sign-in took too long, was used already, or began in another browser',
        this.#link('Sign in'),
      );
    }
    let person: Person;
    try {
      person = await this.#provider.redeem(new URL(c.req.url).search, pending);
    } catch (error) {
      const cause = safeCauseOf(error);
      this.#failures.take(clientKey(client));
      metrics.signIns.inc({ result: isDenial(error) ? 'refused' : 'failed' });
      log.warn({ client, cause }, 'a sign-in failed');
      const link = this.#link('Try again', pending.returnPath);
      return refuse(c, isDenial(error) ? 'forbidden' : 'provider_failed', `the sign-in failed: ${cause}`, link);
    }
    return this.#admit(c, person, pending);
  }

  #admit(c: DeskContext, person: Person, { returnPath }: Pending): Response {
    const { log, metrics } = this.#deps;
    const { name, subject, verification, groups } = person;
    const who = { user: name, subject, address: verification, client: c.env.client };
    const allowedBy = entryFor(person, this.#settings.allow);
    if (allowedBy === undefined) {
      this.#failures.take(clientKey(who.client));
      metrics.signIns.inc({ result: 'refused' });
      log.warn({ ...who, groups: groups.length, cause: 'not in --allow' }, 'refused a sign-in');
      this.#cookies.set(c, 'ask-again', '1');
      const why =
        verification === 'unverified'
          ? 'the provider has not verified your address'
          : "ask the desk's owner for access";
      return refuse(
        c,
        'forbidden',
        `you are ${name}, who may not use this desk: ${why}`,
        this.#link('Sign in as someone else', returnPath),
      );
    }
    this.#sessions.end(this.#cookies.get(c, 'session'));
    const key = this.#sessions.start(subject, name);
    metrics.signIns.inc({ result: key === undefined ? 'failed' : 'allowed' });
    if (key === undefined) {
      const cause = `the desk holds its limit of ${SESSION_LIMITS.all} sign-ins`;
      log.warn({ ...who, cause }, 'a sign-in failed');
      return refuse(c, 'unavailable', cause, this.#link('Try again', returnPath));
    }
    log.info({ ...who, allowedBy }, 'signed in');
    this.#cookies.set(c, 'session', key);
    this.#cookies.delete(c, 'ask-again');
    return c.redirect(returnPath, 303);
  }

  #signOut(c: DeskContext): Response {
    const user = this.#sessions.end(this.#cookies.get(c, 'session'));
    if (user !== undefined) this.#deps.log.info({ user, client: c.env.client }, 'signed out');
    this.#cookies.delete(c, 'session');
    // Otherwise the provider would let the next person at this computer straight back in.
    this.#cookies.set(c, 'ask-again', '1');
    return notice(c, 200, 'Signed out', 'you have signed out of the desk', this.#link('Sign in'));
  }
}
