/** How people sign in, and the parsers of the flags that say so. */
import { NetworkList } from '../../runtime/networks.ts';
import { BadValue, matching, type Parser } from '../../runtime/values.ts';
import { isIP } from 'node:net';
import type { AllowList } from './allow-list.ts';

export interface OidcSettings {
  kind: 'oidc';
  issuer: string;
  clientId: string;
  clientSecretFile: string;
  /** Unset means what the allow list needs. */
  scope: string | undefined;
  groupsClaim: string;
  allow: AllowList;
  /** Where browsers reach the desk. */
  origin: string;
}

export type SignInSettings =
  OidcSettings | { kind: 'proxy'; header: string } | { kind: 'tokens-only' } | { kind: 'local' };

const LOOPBACK = new NetworkList(['127.0.0.0/8', '::1']);

/** `host` is a name or an address, with or without brackets. */
export function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[(.*)\]$/, '$1');
  return bare.toLowerCase() === 'localhost' || (isIP(bare) !== 0 && LOOPBACK.has(bare));
}

function plainUrl(text: string): URL | undefined {
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  return url && url.href === url.origin + url.pathname ? url : undefined;
}

/** Gives the origin. */
export const deskUrl: Parser<string> = (text) => {
  const url = plainUrl(text);
  if (url?.pathname !== '/')
    throw new BadValue('http(s)://HOST[:PORT] with no path, since the desk is at the root of its host');
  return url.origin;
};

/** TLS is what proves that an ID token comes from the provider. */
export const issuerUrl: Parser<string> = (text) => {
  const url = plainUrl(text.replace(/\/\.well-known\/openid-configuration$/, ''));
  if (!url || (url.protocol === 'http:' && !isLoopback(url.hostname)))
    throw new BadValue('an https:// URL with no login or query; http:// is for loopback only');
  return url.href;
};

export const headerName: Parser<string> = matching(/^[\w-]{1,100}$/, "a header's name, such as X-Forwarded-Email");
