/** Logs in on an open socket. node-postgres speaks the protocol, and this holds the server to the URL's demands. */
import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import pg from 'pg';
import { causeOf, errorCode, Failure } from '../../../runtime/errors.ts';
import { findPassword } from './files.ts';
import { DEFAULT_SOCKET_FOLDER, type AuthMethod, type Plan, type Target } from './plan.ts';
import { tlsFailureOf } from './transport.ts';

const BOUND_MECHANISM = 'SCRAM-SHA-256-PLUS';
const REQUESTS: Record<string, AuthMethod> = {
  authenticationCleartextPassword: 'password',
  authenticationMD5Password: 'md5',
  authenticationSASL: 'scram-sha-256',
};

/** The server turned the login down, and may take it with TLS or without. */
export class Rejected extends Failure {}

function passwordFor({ host, port }: Target, { password, passwordFile, startup }: Plan): string {
  const wanted = [host === DEFAULT_SOCKET_FOLDER ? 'localhost' : host, String(port), startup.database, startup.user];
  const found = password ?? (passwordFile && findPassword(passwordFile, wanted));
  if (!found)
    throw new Failure('the server asks for a password, and none is in the URL, PGPASSWORD or the password file');
  return found;
}

/** A binding is a hash of the certificate by its signature's own function, and an EdDSA signature names none. */
function mayBind(socket: Socket, { channelBinding }: Plan): boolean {
  if (!(socket instanceof TLSSocket) || channelBinding === 'disable') return false;
  // Not `getPeerX509Certificate`, after which the socket no longer gives the certificate to the client.
  const { signatureAlgorithm = '' } = new X509Certificate(socket.getPeerCertificate().raw);
  return channelBinding === 'require' || !/^ed/i.test(signatureAlgorithm);
}

function objectionTo(method: AuthMethod, isBound: boolean, plan: Plan): Failure | undefined {
  if (!plan.authMethods.includes(method))
    return new Failure(`the server's way to log in is ${method}, which require_auth does not allow`);
  if (plan.channelBinding === 'require' && !isBound)
    return new Failure(`the server's way to log in is ${method} with no binding to TLS, and channel_binding needs one`);
  return undefined;
}

function buildClient(
  socket: Socket,
  target: Target,
  plan: Plan,
  binds: boolean,
  types?: pg.CustomTypesConfig,
): pg.Client {
  // node-postgres dials whatever stream it is given, and waits for this event.
  const stream = Object.assign(socket, { connect: () => process.nextTick(() => socket.emit('connect')) });
  const client = new pg.Client({
    stream: () => stream,
    host: target.host,
    port: target.port,
    user: plan.startup.user,
    database: plan.startup.database,
    password: () => passwordFor(target, plan),
    ssl: false,
    sslnegotiation: 'postgres',
    enableChannelBinding: binds,
    ...(plan.queryTimeoutMs && { query_timeout: plan.queryTimeoutMs }),
    ...(types && { types }),
  });
  // Its own startup message draws on this process's variables. A connection that breaks fails its query too.
  return Object.assign(client, { getStartupConf: () => plan.startup }).on('error', () => {});
}

/** The client's parser throws at a message that it does not know, such as a request for GSSAPI, and would end the process. */
function containParser(socket: Socket): void {
  const parsers = socket.listeners('data') as ((chunk: Buffer) => void)[];
  socket.removeAllListeners('data').on('data', (chunk: Buffer) => {
    try {
      for (const parse of parsers) parse(chunk);
    } catch (error) {
      const cause = causeOf(error);
      const isLogin = cause.includes('authentication');
      socket.destroy(new Failure(isLogin ? "the server's way to log in, such as GSSAPI, is not supported" : cause));
    }
  });
}

export async function logIn(
  socket: Socket,
  target: Target,
  plan: Plan,
  types?: pg.CustomTypesConfig,
): Promise<pg.Client> {
  const binds = mayBind(socket, plan);
  const client = buildClient(socket, target, plan, binds, types);
  const login: { method: AuthMethod; isProven: boolean; isAccepted: boolean; objection?: Failure | undefined } = {
    method: 'none',
    isProven: false,
    isAccepted: false,
  };
  // These listeners come before the client's own, so that no password goes to a server that may not have it.
  for (const [event, method] of Object.entries(REQUESTS)) {
    client.connection.on(event, ({ mechanisms = [] }: { mechanisms?: string[] }) => {
      login.method = method;
      login.objection ??= objectionTo(method, binds && mechanisms.includes(BOUND_MECHANISM), plan);
      if (login.objection) socket.destroy();
    });
  }
  client.connection.on('authenticationSASLFinal', () => (login.isProven = true));
  client.connection.on('authenticationOk', () => (login.isAccepted = true));
  try {
    const connecting = client.connect();
    containParser(socket);
    await connecting;
  } catch (error) {
    if (login.objection) throw login.objection;
    // In TLS 1.3 the verdict on our certificate comes after the handshake.
    if (errorCode(error)?.startsWith('ERR_SSL_')) throw tlsFailureOf(error);
    const isRejection = error instanceof pg.DatabaseError && !login.isAccepted;
    throw isRejection ? new Rejected(causeOf(error), { cause: error }) : error;
  }
  if (login.method === 'none') login.objection = objectionTo('none', false, plan);
  if (login.objection) throw login.objection;
  // The client checks the server's proof if one comes, and does not miss it otherwise.
  if (login.method === 'scram-sha-256' && !login.isProven)
    throw new Failure('the server did not prove that it knows the password');
  return client;
}
