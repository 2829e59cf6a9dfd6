/** Chooses the way to sign in, and holds those that need only the request at hand. */
import { splitEndpoint } from '../../runtime/address.ts';
import { clientKey } from '../../runtime/client-key.ts';
import { RateLimit } from '../../runtime/rate-limit.ts';
import { decodeText } from '../../runtime/read-file.ts';
import { TokenFile } from '../../runtime/token-file.ts';
import { bearerTokens, TokenGuard } from '../../runtime/token-guard.ts';
import { FAILURE_RATE, MAX_NAME_LENGTH } from './limits.ts';
import { isApi, refuse, slowDown } from '../pages/notice.ts';
import { OidcSignIn } from './oidc.ts';
import { isLoopback, type SignInSettings } from './settings.ts';
import type { DeskContext, SignIn, SignInDeps } from './user.ts';

/** Enough to tell a desk's tokens apart: the start of what `printf %s TOKEN | sha256sum` prints. */
const FINGERPRINT_LENGTH = 8;

/** Refuses, and says so in the log as often as one client may make it. */
type TurnAway = (c: DeskContext, code: 'unauthorized' | 'forbidden', cause: string) => Response;

function createTurnAway({ log }: SignInDeps): TurnAway {
  const lines = new RateLimit(FAILURE_RATE);
  return (c, code, cause) => {
    const { client, peer } = c.env;
    if (lines.take(clientKey(client)) === 0) log.warn({ client, peer, cause }, 'refused a request');
    return refuse(c, code, cause);
  };
}

function local(turnAway: TurnAway): SignIn {
  return {
    identify(c) {
      // Any page can point its own name at 127.0.0.1, and then read the answers as its own.
      if (!isLoopback(splitEndpoint(c.req.header('host') ?? '')?.host ?? ''))
        return turnAway(
          c,
          'forbidden',
          'with no way to sign in, the desk answers only as localhost or a loopback address',
        );
      if (['forwarded', 'x-forwarded-for', 'x-real-ip'].some((name) => c.req.header(name) !== undefined))
        return turnAway(c, 'forbidden', 'with no way to sign in, the desk answers no proxy: see --user-header');
      return { name: 'local', canSignOut: false };
    },
  };
}

function byProxy(header: string, { proxies }: SignInDeps, turnAway: TurnAway): SignIn {
  return {
    identify(c) {
      if (!proxies.has(c.env.peer))
        return turnAway(c, 'unauthorized', 'the request did not come through a proxy in --trusted-proxies');
      // A second value means that the proxy added its own to one that the client sent.
      const [value = '', ...others] = c.env.incoming.headersDistinct[header.toLowerCase()] ?? [];
      const name = decodeText(Buffer.from(value, 'latin1')).text.trim();
      if (name === '' || name.length > MAX_NAME_LENGTH || others.length > 0)
        return turnAway(
          c,
          'unauthorized',
          `the proxy must send ${header} once, with a name of 1 to ${MAX_NAME_LENGTH} characters`,
        );
      return { name, canSignOut: false };
    },
  };
}

function forPeople(settings: SignInSettings, deps: SignInDeps, turnAway: TurnAway): SignIn {
  switch (settings.kind) {
    case 'oidc':
      return new OidcSignIn(settings, deps);
    case 'proxy':
      return byProxy(settings.header, deps, turnAway);
    case 'tokens-only':
      return {
        identify: (c) => refuse(c, 'unauthorized', 'this desk serves only its API, which needs a bearer token'),
      };
    case 'local':
      return local(turnAway);
  }
}

export function createSignIn(settings: SignInSettings, tokenFile: string | undefined, deps: SignInDeps): SignIn {
  const guard = tokenFile === undefined ? undefined : new TokenGuard(new TokenFile(tokenFile, deps.log), FAILURE_RATE);
  const turnAway = createTurnAway(deps);
  const people = forPeople(settings, deps, turnAway);
  if (!guard) return people;
  // Such a proxy may pass on an Authorization header of its own.
  const isNamedByProxy = (c: DeskContext): boolean =>
    settings.kind === 'proxy' && deps.proxies.has(c.env.peer) && Boolean(c.req.header(settings.header));
  return {
    routes: people.routes,
    identify(c) {
      const candidates = bearerTokens(c.req.header('authorization'));
      if (!isApi(c) || candidates.length === 0 || isNamedByProxy(c)) return people.identify(c);
      const verdict = guard.check(c.env.client, candidates);
      if (verdict.kind === 'slowed') return slowDown(c, 'wrong tokens', verdict.waitSeconds);
      if (verdict.kind === 'unknown')
        return turnAway(c, 'unauthorized', "the token is not known: ask the desk's owner for one");
      return { name: `token ${verdict.hash.slice(0, FINGERPRINT_LENGTH)}`, canSignOut: false };
    },
  };
}
