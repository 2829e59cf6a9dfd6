/** Connects to PostgreSQL as libpq does: host after host, each with TLS or without as `sslmode` has it. */
import { TLSSocket } from 'node:tls';
import type pg from 'pg';
import { formatEndpoint } from '../../../runtime/address.ts';
import { causeOf, errorCode, Failure } from '../../../runtime/errors.ts';
import { logIn, Rejected } from './login.ts';
import { isSocket, planConnection, SPLIT_PASSWORD, type Plan, type SessionKind, type Target } from './plan.ts';
import { openTransport, socketPathOf, TlsFailure, Unreachable, type Encryption } from './transport.ts';
import { badUrl, mayHaveSplitPassword } from './url.ts';

export interface ConnectOptions {
  /** For all hosts together. */
  timeoutMs: number;
  environment: NodeJS.ProcessEnv;
  types?: pg.CustomTypesConfig;
}

export interface Connected {
  client: pg.Client;
  /** Drops the socket at once, even if the server does not answer. */
  destroy(): void;
}

/** The server is starting or stopping. */
const CANNOT_CONNECT_NOW = '57P03';

class WrongKind extends Failure {}

interface Attempt {
  target: Target;
  kind: SessionKind;
}

function encryptionsFor(target: Target, { tls }: Plan): Encryption[] {
  if (isSocket(target) || tls.mode === 'disable') return ['plain'];
  if (tls.isDirect) return ['tls'];
  if (tls.mode === 'allow') return ['plain', 'tls-if-offered'];
  return tls.mode === 'prefer' ? ['tls-if-offered', 'plain'] : ['tls'];
}

async function checkKind(client: pg.Client, kind: SessionKind): Promise<void> {
  if (kind === 'any') return;
  const question = kind.startsWith('read-')
    ? "case current_setting('transaction_read_only') when 'on' then 'read-only' else 'read-write' end"
    : "case when pg_catalog.pg_is_in_recovery() then 'standby' else 'primary' end";
  const found = (await client.query<{ kind: string }>(`select ${question} as kind`)).rows[0]?.kind;
  if (found !== kind.replace('prefer-', ''))
    throw new WrongKind(`the server is ${found}, and target_session_attrs asks for ${kind}`);
}

const isStarting = (error: unknown): boolean =>
  error instanceof Rejected && errorCode(error.cause) === CANNOT_CONNECT_NOW;

/** Gives the connection, or why each try failed. */
async function tryHost(
  { target, kind }: Attempt,
  plan: Plan,
  withinMs: number,
  types?: pg.CustomTypesConfig,
): Promise<Connected | unknown[]> {
  const errors: unknown[] = [];
  const untilMs = performance.now() + withinMs;
  for (const encryption of encryptionsFor(target, plan)) {
    const sockets = new AbortController();
    const timer = setTimeout(() => sockets.abort(), Math.max(1, untilMs - performance.now()));
    let wasDeclined = false;
    try {
      const socket = await openTransport(target, plan, encryption, sockets.signal);
      wasDeclined = encryption !== 'plain' && !(socket instanceof TLSSocket);
      const client = await logIn(socket, target, plan, types);
      await checkKind(client, kind);
      return { client, destroy: () => sockets.abort() };
    } catch (error) {
      if (sockets.signal.aborted) return [...errors, new Unreachable('timed out')];
      sockets.abort();
      errors.push(error);
      const otherWayMayWork = error instanceof TlsFailure || (error instanceof Rejected && !isStarting(error));
      if (!otherWayMayWork || wasDeclined) break;
    } finally {
      clearTimeout(timer);
    }
  }
  return errors;
}

const nameOf = (target: Target): string =>
  isSocket(target) ? socketPathOf(target) : formatEndpoint({ host: target.address, port: target.port });

const shuffled = <T>(items: T[]): T[] =>
  items
    .map((item) => ({ item, rank: Math.random() }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ item }) => item);

/**
 * Gives one connected client, which has a listener for errors. A failure leaves no socket, and is a `Failure` that
 * names each host's cause and never the password.
 */
export async function connectPostgres(url: string, options: ConnectOptions): Promise<Connected> {
  const untilMs = performance.now() + options.timeoutMs;
  const plan = planConnection(url, options.environment);
  const targets = plan.shufflesTargets ? shuffled(plan.targets) : plan.targets;
  const queue = targets.map((target): Attempt => ({ target, kind: plan.sessionKind }));
  const causes: string[] = [];
  for (let attempt; (attempt = queue.shift());) {
    // An equal share, so that a host that never answers leaves time for those after it.
    const shareMs = (untilMs - performance.now()) / (queue.length + 1);
    const outcome = await tryHost(attempt, plan, Math.min(shareMs, plan.hostTimeoutMs ?? shareMs), options.types);
    if (!Array.isArray(outcome)) return outcome;
    const { target, kind } = attempt;
    causes.push(`${nameOf(target)}: ${[...new Set(outcome.map(causeOf))].join(', and then ')}`);
    const last = outcome.at(-1);
    if (last instanceof WrongKind && kind === 'prefer-standby') queue.push({ target, kind: 'any' });
    // As in libpq, a server that is there and says no ends the search.
    if (!(last instanceof Unreachable || last instanceof WrongKind || isStarting(last) || target.isGuess)) break;
  }
  if (mayHaveSplitPassword(url)) throw badUrl(SPLIT_PASSWORD);
  throw new Failure([...causes, ...plan.warnings].join('; '));
}
