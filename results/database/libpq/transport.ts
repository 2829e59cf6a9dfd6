/** Opens the socket to one server, and agrees on TLS. */
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { connect as connectTls, type TLSSocket } from 'node:tls';
import { causeOf, Failure } from '../../../runtime/errors.ts';
import { readTlsOptions } from './certificates.ts';
import { isSocket, type Plan, type Target } from './plan.ts';

/** Its length, and the code 1234 5679. */
const SSL_REQUEST = Buffer.from('0000000804d2162f', 'hex');

export type Encryption = 'plain' | 'tls-if-offered' | 'tls';

/** No server answered, so the next one is tried. */
export class Unreachable extends Failure {}
/** The server speaks TLS, and no session came of it. */
export class TlsFailure extends Failure {}

export function tlsFailureOf(error: unknown): TlsFailure {
  const { reason } = error as { reason?: string };
  // Node's advice to use its own flags does not help here.
  return new TlsFailure(`TLS failed: ${(reason ?? causeOf(error)).replace(/; if the root CA.*/, '')}`);
}

export const socketPathOf = ({ address, port }: Target): string => `${address}/.s.PGSQL.${port}`;

/** The argument of the event. It fails if the socket fails or closes first. */
function next<T>(socket: Socket, event: string): Promise<T> {
  const closed = once(socket, 'close').then(() => Promise.reject(new Error('the server closed the connection')));
  return Promise.race([once(socket, event).then(([value]) => value as T), closed]);
}

/** Errors reach the caller through `next` or the client. */
function tiedTo<T extends Socket>(signal: AbortSignal, socket: T): T {
  signal.addEventListener('abort', () => socket.destroy(), { once: true });
  return socket.on('error', () => {});
}

function unreachable(error: unknown): never {
  throw new Unreachable(causeOf(error));
}

async function offersTls(socket: Socket): Promise<boolean> {
  socket.write(SSL_REQUEST);
  // One byte and no more: what follows it is not yet encrypted, and could be anybody's.
  const answer = (await next<Buffer>(socket, 'data').catch(unreachable)).toString('latin1');
  if (answer !== 'S' && answer !== 'N') throw new Unreachable('the answer to a request for TLS is neither yes nor no');
  return answer === 'S';
}

async function secure(socket: Socket, target: Target, { tls }: Plan, signal: AbortSignal): Promise<TLSSocket> {
  try {
    const secured = tiedTo(signal, connectTls({ ...readTlsOptions(tls, target.host), socket }));
    await next(secured, 'secureConnect');
    if (tls.isDirect && secured.alpnProtocol !== 'postgresql')
      throw new Error('the server did not agree to direct TLS');
    return secured;
  } catch (error) {
    throw tlsFailureOf(error);
  }
}

/** The socket lasts until `signal` is aborted, also if this fails. */
export async function openTransport(
  target: Target,
  plan: Plan,
  encryption: Encryption,
  signal: AbortSignal,
): Promise<Socket> {
  const socket = tiedTo(
    signal,
    isSocket(target) ? connect(socketPathOf(target).replace(/^@/, '\0')) : connect(target.port, target.address),
  );
  await next(socket, 'connect').catch(unreachable);
  socket.setNoDelay(true);
  if (plan.keepAliveIdleMs !== 'off') socket.setKeepAlive(true, plan.keepAliveIdleMs);
  if (encryption === 'plain') return socket;
  if (plan.tls.isDirect || (await offersTls(socket))) return secure(socket, target, plan, signal);
  if (encryption === 'tls') throw new Failure(`the server has no TLS, which sslmode=${plan.tls.mode} needs`);
  return socket;
}
