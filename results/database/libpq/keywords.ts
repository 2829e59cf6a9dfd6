/** Gathers libpq's keywords from the URL, the service file and the variables, of which the first to set one wins. */
import { distance } from 'fastest-levenshtein';
import { readService } from './files.ts';
import { badUrl, parseUrl, type Keywords } from './url.ts';

/** The keywords that count, each with its variable if it has one. */
const VARIABLES = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  service: 'PGSERVICE',
  require_auth: 'PGREQUIREAUTH',
  channel_binding: 'PGCHANNELBINDING',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  fallback_application_name: null,
  keepalives: null,
  keepalives_idle: null,
  gssencmode: 'PGGSSENCMODE',
  sslmode: 'PGSSLMODE',
  requiressl: 'PGREQUIRESSL',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslpassword: null,
  sslcertmode: 'PGSSLCERTMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcrl: 'PGSSLCRL',
  sslcrldir: 'PGSSLCRLDIR',
  sslsni: 'PGSSLSNI',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
  requirepeer: 'PGREQUIREPEER',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  load_balance_hosts: 'PGLOADBALANCEHOSTS',
  // These are node-postgres's own.
  ssl: null,
  statement_timeout: null,
  lock_timeout: null,
  idle_in_transaction_session_timeout: null,
  query_timeout: null,
};

export type Keyword = keyof typeof VARIABLES;
export type Given = Partial<Record<Keyword, string>>;

const isKeyword = (key: string): key is Keyword => Object.hasOwn(VARIABLES, key);

/** What these ask for always holds, or belongs to a feature that is never used. */
const MOOT = new Set(['uselibpqcompat', 'sslcompression', 'krbsrvname', 'gsslib', 'gssdelegation']);
/** They look like protection, and ask for none. */
const HARMLESS = /^(sslkeylogfile=|sslaccept=accept_invalid_certs$|sslfactory=.*\.NonValidatingFactory$)/;
const PROTECTION = /ssl|tls|cert|gss|auth|scram|crypt|secur|verif|binding|^require/i;
const MAX_TYPOS = 2;

const looksLikeProtection = (key: string): boolean =>
  PROTECTION.test(key) || ['sslmode', 'sslcrl', 'channel_binding'].some((known) => distance(key, known) <= MAX_TYPOS);

/** URLs are shared with other programs, which add parameters of their own. So only lost protection is an error. */
function warningsAbout(keywords: Keywords): string[] {
  return [...keywords]
    .filter(([key]) => !isKeyword(key) && !MOOT.has(key))
    .map(([key, text]) => {
      // Anything else may be the rest of a password that holds a bare &.
      const named = text && /^[\w.-]{1,40}$/.test(key) ? `the parameter ${key}` : 'a malformed parameter';
      if (looksLikeProtection(key) && !HARMLESS.test(`${key}=${text}`))
        throw badUrl(`has ${named}, which is not supported and may ask for protection: correct it, or take it out`);
      return `the PostgreSQL URL has ${named}, which is not supported and is ignored`;
    });
}

/** The `sslmode` that each value of `ssl` stands for. libpq knows only `true`; the others are node-postgres's. */
const SSL_MODES = new Map([
  ['true', 'require'],
  ['1', 'verify-full'],
  ['no-verify', 'no-verify'],
  ['false', 'disable'],
  ['0', 'disable'],
]);

function withSslMode(given: Given): Given {
  if (given.sslmode) return given;
  if (!given.ssl) return given.requiressl?.startsWith('1') ? { ...given, sslmode: 'require' } : given;
  const sslmode = SSL_MODES.get(given.ssl);
  if (!sslmode) throw badUrl('has a bad value of ssl: use sslmode');
  return { ...given, sslmode };
}

/** An empty value counts as none. */
const knownOf = (entries: Iterable<[string, string | undefined]>): Given =>
  withSslMode(Object.fromEntries([...entries].filter(([key, text]) => isKeyword(key) && text)));

export function gatherKeywords(url: string, environment: NodeJS.ProcessEnv): { given: Given; warnings: string[] } {
  const inUrl = parseUrl(url);
  const service = inUrl.get('service') || environment.PGSERVICE;
  const inService = service ? readService(service, environment) : new Map<string, string>();
  const inVariables = Object.entries(VARIABLES).map(([key, name]): [string, string | undefined] => [
    key,
    name ? environment[name] : undefined,
  ]);
  const given = { ...knownOf(inVariables), ...knownOf(inService), ...knownOf(inUrl) };
  // Under libpq's default a certificate that fails the check leads to plain text, which nobody means who names a root.
  if (inUrl.get('sslrootcert') && given.sslrootcert !== 'system') given.sslmode ??= 'verify-ca';
  return { given, warnings: warningsAbout(new Map([...inService, ...inUrl])) };
}
