/** What a URL and the variables ask for, checked, and with libpq's defaults. */
import { isIP } from 'node:net';
import { userInfo } from 'node:os';
import type { SecureVersion } from 'node:tls';
import { orNothing, UsageError } from '../../../runtime/errors.ts';
import { defaultPath } from './files.ts';
import { gatherKeywords, type Given, type Keyword } from './keywords.ts';
import { badUrl, mayHaveSplitPassword } from './url.ts';

export const MAX_HOSTS = 16;
const DEFAULT_PORT = 5432;
export const DEFAULT_SOCKET_FOLDER = process.platform === 'linux' ? '/var/run/postgresql' : '/tmp';

const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify'] as const;
const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;
const SESSION_KINDS = ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'] as const;
const AUTH_METHODS = ['none', 'password', 'md5', 'scram-sha-256', 'gss', 'sspi', 'oauth'] as const;

export type SessionKind = (typeof SESSION_KINDS)[number];
export type AuthMethod = (typeof AUTH_METHODS)[number];

export interface Target {
  /** The name for the certificate and the password file, or a socket's folder. */
  host: string;
  /** What is dialled. */
  address: string;
  port: number;
  /** Nobody named it, so a refusal here says nothing about the next. */
  isGuess?: true;
}

export interface TlsPlan {
  mode: (typeof SSL_MODES)[number];
  isDirect: boolean;
  sendsName: boolean;
  minVersion: SecureVersion;
  maxVersion: SecureVersion;
  /** A path, or `system`. Unlike `defaultRoot`, it must exist. */
  root: string | undefined;
  defaultRoot: string | undefined;
  crl: string | undefined;
  crlFolder: string | undefined;
  defaultCrl: string | undefined;
  cert: string | undefined;
  key: string | undefined;
  keyPassword: string | undefined;
}

export interface Plan {
  targets: Target[];
  shufflesTargets: boolean;
  sessionKind: SessionKind;
  hostTimeoutMs: number | undefined;
  queryTimeoutMs: number | undefined;
  /** 0 leaves it to the system. */
  keepAliveIdleMs: number | 'off';
  /** The parameters of the startup message. */
  startup: { user: string; database: string } & Record<string, string>;
  password: string | undefined;
  passwordFile: string | undefined;
  authMethods: AuthMethod[];
  channelBinding: 'disable' | 'prefer' | 'require';
  tls: TlsPlan;
  /** What was asked for and has no effect, for the log. */
  warnings: string[];
}

/** A name that starts with @ is in Linux's abstract namespace. */
export const isSocket = ({ address }: Target): boolean => /^[/@]/.test(address);

const refused = (problem: string): UsageError => badUrl(`or a PG variable ${problem}`);

function choice<const T extends string>(given: Given, key: Keyword, choices: readonly T[], fallback: NoInfer<T>): T {
  const found = choices.find((each) => each.toLowerCase() === (given[key] ?? fallback).toLowerCase());
  if (!found) throw refused(`has a bad ${key}: it must be one of ${choices.join(', ')}`);
  return found;
}

/** A timer holds no more. */
const MAX_WAIT_MS = 2 ** 31 - 1;

/** Nothing, if it is no positive number. */
function positive(text: string | undefined, scale = 1): number | undefined {
  const value = Number.parseInt(text ?? '', 10);
  return value > 0 ? Math.min(value * scale, MAX_WAIT_MS) : undefined;
}

function planTargets(given: Given): Target[] {
  const [hosts = [], addresses = [], ports = []] = [given.host, given.hostaddr, given.port].map((list) =>
    list?.split(','),
  );
  const count = Math.max(hosts.length, addresses.length, 1);
  if (count > MAX_HOSTS) throw refused(`names more than ${MAX_HOSTS} hosts`);
  if (hosts.length > 0 && addresses.length > 0 && hosts.length !== addresses.length)
    throw refused(`has ${hosts.length} of host and ${addresses.length} of hostaddr: give as many of each`);
  if (ports.length > 1 && ports.length !== count)
    throw refused(`has ${ports.length} ports for ${count} hosts: give one port, or one for each`);
  return Array.from({ length: count }, (_, index): Target[] => {
    const portText = ports[ports.length > 1 ? index : 0]?.trim() || String(DEFAULT_PORT);
    const port = /^\+?\d+$/.test(portText) ? Number(portText) : 0;
    if (port < 1 || port > 65535) throw refused('has a port that is no number from 1 to 65535');
    const [host, address] = [hosts[index], addresses[index]];
    if (address && !isIP(address)) throw refused('has a hostaddr that is no IP address');
    if (address) return [{ host: host || address, address, port }];
    if (host) return [{ host, address: host, port }];
    // Without a host node-postgres means the first, and libpq the second.
    return ['localhost', DEFAULT_SOCKET_FOLDER].map((guess) => ({ host: guess, address: guess, port, isGuess: true }));
  }).flat();
}

function planAuthMethods({ require_auth: list }: Given): AuthMethod[] {
  if (!list) return [...AUTH_METHODS];
  const words = list.split(',');
  const sign = list.startsWith('!') ? '!' : '';
  if (!words.every((word) => AUTH_METHODS.some((method) => sign + method === word)))
    throw refused(
      `has a bad require_auth: it must list some of ${AUTH_METHODS.join(', ')}, all or none of them after a !`,
    );
  return AUTH_METHODS.filter((method) => (sign ? !words.includes(sign + method) : words.includes(method)));
}

function planTls(given: Given, environment: NodeJS.ProcessEnv): TlsPlan {
  const isDirect = choice(given, 'sslnegotiation', ['postgres', 'direct'], 'postgres') === 'direct';
  const asked = given.sslmode ?? (isDirect || given.sslrootcert === 'system' ? 'verify-full' : 'prefer');
  // node-postgres takes any other word for the strictest mode.
  const mode = SSL_MODES.find((each) => each === asked) ?? 'verify-full';
  if (given.sslrootcert === 'system' && mode !== 'verify-full')
    throw refused('has sslrootcert=system, which needs sslmode=verify-full');
  if (isDirect && mode === 'disable') throw refused('has sslnegotiation=direct, which needs sslmode=require or more');
  const certMode = choice(given, 'sslcertmode', ['disable', 'allow', 'require'], 'allow');
  if (certMode === 'require') throw refused('has sslcertmode=require, which is not supported');
  const minVersion = choice(given, 'ssl_min_protocol_version', TLS_VERSIONS, 'TLSv1.2');
  const maxVersion = choice(given, 'ssl_max_protocol_version', TLS_VERSIONS, 'TLSv1.3');
  if (minVersion > maxVersion) throw refused('has an ssl_min_protocol_version above ssl_max_protocol_version');
  const inHome = (name: string): string | undefined => defaultPath(environment, `.postgresql/${name}`, name);
  return {
    mode,
    isDirect,
    sendsName: given.sslsni?.startsWith('1') ?? true,
    minVersion,
    maxVersion,
    root: given.sslrootcert,
    defaultRoot: inHome('root.crt'),
    crl: given.sslcrl,
    crlFolder: given.sslcrldir,
    defaultCrl: inHome('root.crl'),
    cert: certMode === 'disable' ? undefined : (given.sslcert ?? inHome('postgresql.crt')),
    key: given.sslkey ?? inHome('postgresql.key'),
    keyPassword: given.sslpassword,
  };
}

function planStartup(given: Given, environment: NodeJS.ProcessEnv): Plan['startup'] {
  const user = given.user ?? (environment.USER || orNothing(() => userInfo().username));
  if (!user) throw badUrl('names no user');
  const timeouts = (['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'] as const)
    .filter((key) => given[key])
    .map((key): [string, string] => [key, String(positive(given[key]) ?? 0)]);
  return {
    user,
    database: given.dbname ?? user,
    application_name: given.application_name ?? given.fallback_application_name ?? 'speedfleet',
    ...(given.options && { options: given.options }),
    ...Object.fromEntries(timeouts),
  };
}

function buildPlan(url: string, environment: NodeJS.ProcessEnv): Plan {
  const { given, warnings } = gatherKeywords(url, environment);
  const [targets, tls] = [planTargets(given), planTls(given, environment)];
  if (choice(given, 'gssencmode', ['disable', 'prefer', 'require'], 'prefer') === 'require')
    throw refused('has gssencmode=require, which is not supported: use sslmode');
  if (given.requirepeer && targets.some(isSocket)) throw refused('has requirepeer, which is not supported');
  if (given.sslmode && given.sslmode !== tls.mode)
    warnings.push(`sslmode is none of ${SSL_MODES.join(', ')}, and is taken for verify-full`);
  return {
    targets,
    shufflesTargets: choice(given, 'load_balance_hosts', ['disable', 'random'], 'disable') === 'random',
    sessionKind: choice(given, 'target_session_attrs', SESSION_KINDS, 'any'),
    hostTimeoutMs: positive(given.connect_timeout, 1000),
    queryTimeoutMs: positive(given.query_timeout),
    keepAliveIdleMs: given.keepalives === '0' ? 'off' : (positive(given.keepalives_idle, 1000) ?? 0),
    startup: planStartup(given, environment),
    password: given.password,
    passwordFile: given.passfile ?? defaultPath(environment, '.pgpass', 'pgpass.conf'),
    authMethods: planAuthMethods(given),
    channelBinding: choice(given, 'channel_binding', ['disable', 'prefer', 'require'], 'prefer'),
    tls,
    warnings,
  };
}

/** Stands in for a message that might quote a piece of the password. */
export const SPLIT_PASSWORD = 'cannot be used, and has an @ after its host: in a password, write / as %2F and ? as %3F';

/** Throws a `UsageError` for what cannot be done. It opens no connection, and reads no file but the service file. */
export function planConnection(url: string, environment: NodeJS.ProcessEnv): Plan {
  if (!mayHaveSplitPassword(url)) return buildPlan(url, environment);
  const plan = orNothing(() => buildPlan(url, environment));
  if (!plan) throw badUrl(SPLIT_PASSWORD);
  return { ...plan, warnings: [] };
}
