/** The desk's calls to the OpenID Connect provider. */
import * as oidc from 'openid-client';
import { causeOf, errorCode, Failure, UsageError } from '../../runtime/errors.ts';
import { decodeText, readSettingsFile } from '../../runtime/read-file.ts';
import { entryFor, personOf, type Person } from './allow-list.ts';
import { PROVIDER_RETRY_MS, PROVIDER_TIMEOUT_SECONDS } from './limits.ts';
import type { OidcSettings } from './settings.ts';
import type { SignInDeps } from './user.ts';

export const CALLBACK_PATH = '/sign-in/callback';

/** What ties the provider's answer to the browser that asked. */
export interface Checks {
  state: string;
  nonce: string;
  verifier: string;
}

export const newChecks = (): Checks => ({
  state: oidc.randomState(),
  nonce: oidc.randomNonce(),
  verifier: oidc.randomPKCECodeVerifier(),
});

/** The library's errors carry the whole exchange as their cause, codes and tokens included. This gives none of it. */
export function safeCauseOf(error: unknown): string {
  if (!(error instanceof Error)) return 'unknown';
  const said = error instanceof oidc.WWWAuthenticateChallengeError ? error.cause[0]?.parameters : error;
  if (said && 'error' in said && typeof said.error === 'string')
    return `the provider answered ${/^[a-z_]{1,50}$/.test(said.error) ? said.error : 'with an error'}`;
  const { cause } = error;
  if (cause instanceof Response) return `${error.message} (${cause.status})`;
  if (!(cause instanceof Error)) return error.message;
  if (errorCode(cause)?.startsWith('OAUTH_')) return cause.message;
  return error.message === 'fetch failed' ? causeOf(cause) : error.message;
}

/** Whether the provider sent the person back with a no, as opposed to failing. */
export const isDenial = (error: unknown): boolean =>
  error instanceof oidc.AuthorizationResponseError && error.error === 'access_denied';

/** The form is preferred, since providers disagree on how the Basic header escapes a secret. */
function authenticateWith(path: string): oidc.ClientAuth {
  const secret = decodeText(readSettingsFile(path, 'the client secret file')).text.trim();
  if (secret === '') throw new UsageError(`the client secret file ${path} is empty`);
  return (server, ...rest) => {
    const takesForm = server.token_endpoint_auth_methods_supported?.includes('client_secret_post');
    return (takesForm ? oidc.ClientSecretPost : oidc.ClientSecretBasic)(secret)(server, ...rest);
  };
}

export class Provider {
  readonly redirectUri: string;
  readonly #settings: OidcSettings;
  readonly #deps: SignInDeps;
  readonly #authenticate: oidc.ClientAuth;
  #discovery: Promise<oidc.Configuration | undefined> | undefined;
  #retryAtMs = Infinity;

  constructor(settings: OidcSettings, deps: SignInDeps) {
    this.redirectUri = settings.origin + CALLBACK_PATH;
    this.#settings = settings;
    this.#deps = deps;
    this.#authenticate = authenticateWith(settings.clientSecretFile);
  }

  /** Reads the provider's description, once. It gives nothing while that fails, and logs why. */
  discover(): Promise<oidc.Configuration | undefined> {
    const { log, nowMs } = this.#deps;
    if (this.#discovery && nowMs() < this.#retryAtMs) return this.#discovery;
    this.#retryAtMs = Infinity;
    return (this.#discovery = this.#fetchDescription().catch((error: unknown) => {
      this.#retryAtMs = nowMs() + PROVIDER_RETRY_MS;
      log.error({ issuer: this.#settings.issuer, cause: safeCauseOf(error) }, 'cannot use the sign-in provider');
      return undefined;
    }));
  }

  /** Where to send the browser, or nothing while the provider cannot be used. */
  async authorizationUrl({ state, nonce, verifier }: Checks, askAgain: boolean): Promise<URL | undefined> {
    const config = await this.discover();
    if (!config) return undefined;
    // Some providers refuse a scope that they do not know.
    const asksGroups =
      this.#settings.allow.groups.size > 0 && config.serverMetadata().scopes_supported?.includes('groups');
    const scope = this.#settings.scope ?? `email profile ${asksGroups ? 'groups' : ''}`;
    return oidc.buildAuthorizationUrl(config, {
      redirect_uri: this.redirectUri,
      scope: [...new Set(['openid', ...scope.split(/[\s,]+/).filter(Boolean)])].join(' '),
      state,
      nonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
      ...(askAgain && { prompt: 'login' }),
    });
  }

  /** Trades the query that the browser came back with for who it is. No token is kept. */
  async redeem(search: string, { state, nonce, verifier }: Checks): Promise<Person> {
    const { allow, groupsClaim } = this.#settings;
    const config = await this.discover();
    if (!config) throw new Failure('the provider cannot be reached');
    const tokens = await oidc.authorizationCodeGrant(config, new URL(this.redirectUri + search), {
      expectedState: state,
      expectedNonce: nonce,
      pkceCodeVerifier: verifier,
    });
    const claims = tokens.claims();
    if (!claims) throw new Failure('the provider sent no ID token');
    const person = personOf(claims.sub, [claims], groupsClaim);
    const isSettled = person.verification === 'verified' && person.address && entryFor(person, allow);
    if (isSettled || !config.serverMetadata().userinfo_endpoint) return person;
    return personOf(
      claims.sub,
      [claims, await oidc.fetchUserInfo(config, tokens.access_token, claims.sub)],
      groupsClaim,
    );
  }

  async #fetchDescription(): Promise<oidc.Configuration> {
    const { issuer, clientId } = this.#settings;
    const config = await oidc.discovery(new URL(issuer), clientId, undefined, this.#authenticate, {
      timeout: PROVIDER_TIMEOUT_SECONDS,
      execute: issuer.startsWith('http:') ? [oidc.allowInsecureRequests] : [],
    });
    // At Entra ID's shared issuers, the owner of any tenant can give a user any address.
    if (config.serverMetadata().issuer.includes('{tenantid}'))
      throw new Failure("it stands for every tenant: give --oidc-issuer your own tenant's URL");
    return config;
  }
}
