import { generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import type { TestContext } from 'node:test';
import Provider from 'oidc-provider';
import { listenHttp } from './http.ts';
import { tempDir } from './temp.ts';

export const CLIENT_SECRET = 'the+secret/of=the~desk';

export interface ProviderOptions {
  /** Claims by login. */
  accounts: Record<string, Record<string, unknown>>;
  /** Puts the claims in the ID token and has no userinfo. Otherwise only userinfo has them. */
  idTokenOnly?: boolean;
  /** Takes the secret in no other way. */
  basicOnly?: boolean;
}

const SIGNING_KEY = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });

/**
 * A real `oidc-provider` that knows the desk at `deskUrl`, and answers 503 while `isUp` is false. Its name is
 * `localhost`, so to a browser it is another site than 127.0.0.1. Its login page takes any name.
 */
export async function startProvider(t: TestContext, deskUrl: string, options: ProviderOptions) {
  const state = { isUp: true };
  const server = await listenHttp(t, (request, response) => {
    if (!state.isUp) return void response.writeHead(503).end();
    if (!request.url?.startsWith('/interaction/')) return void provider.callback()(request, response);
    if (request.method === 'GET')
      return void response
        .writeHead(200, { 'Content-Type': 'text/html' })
        .end('<form method="post"><input name="login" aria-label="Login"><button>Continue</button></form>');
    void text(request).then(async (body) => {
      const accountId = new URLSearchParams(body).get('login');
      if (!accountId) return provider.interactionFinished(request, response, { error: 'access_denied' });
      const grant = new provider.Grant({ accountId, clientId: 'desk' });
      grant.addOIDCScope('openid email profile groups');
      const result = { login: { accountId }, consent: { grantId: await grant.save() } };
      return provider.interactionFinished(request, response, result);
    });
  });
  const issuer = `http://localhost:${new URL(server.url).port}`;
  const provider = new Provider(issuer, {
    clients: [{ client_id: 'desk', client_secret: CLIENT_SECRET, redirect_uris: [`${deskUrl}/sign-in/callback`] }],
    ...(options.basicOnly && { clientAuthMethods: ['client_secret_basic'] }),
    claims: { email: ['email', 'email_verified'], profile: ['preferred_username'], groups: ['groups'] },
    conformIdTokenClaims: !options.idTokenOnly,
    features: { devInteractions: { enabled: false }, userinfo: { enabled: !options.idTokenOnly } },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...options.accounts[sub] }) }),
    pkce: { required: () => true },
    jwks: { keys: [SIGNING_KEY] },
    cookies: { keys: ['the-key-of-the-provider'] },
    ttl: { AccessToken: 600, Grant: 86_400, IdToken: 600, Interaction: 3600, Session: 86_400 },
  });
  const secretFile = join(tempDir(t, { secret: `${CLIENT_SECRET}\n` }), 'secret');
  const flags = ['--oidc-issuer', issuer, '--oidc-client-id', 'desk', '--oidc-client-secret-file', secretFile];
  return Object.assign(state, {
    issuer,
    secretFile,
    requests: server.requests,
    flags: [...flags, '--public-url', deskUrl],
  });
}
