/** The two kinds of TCP probe. The server takes neither for a test, so they use no quota and hold up no drain. */
import type { Agent } from 'node:http';
import { connect } from 'node:net';
import type { Route } from '../../client/node/route.ts';
import type { Endpoint } from '../../runtime/address.ts';
import { errorCode } from '../../runtime/errors.ts';
import { MAX_KEPT_CONNECTIONS } from '../limits.ts';
import type { SendTcpProbe, TcpOutcome } from './tcp.ts';

const OUTCOMES: Record<string, TcpOutcome> = {
  ECONNREFUSED: 'refused',
  // A full server resets a connection as soon as it has it.
  ECONNRESET: 'accepted',
  EMFILE: 'unsent',
  ENFILE: 'unsent',
  ENOMEM: 'unsent',
};

/** A handshake, and no request. */
export const handshakeWith =
  ({ host, port }: Endpoint, localAddress: string | undefined): SendTcpProbe =>
  (onEnd) => {
    const socket = connect({ host, port, localAddress });
    const cancel = (): void => {
      socket.removeAllListeners('error').on('error', () => {});
      socket.destroy();
    };
    const end = (outcome: TcpOutcome): void => {
      cancel();
      onEnd(outcome);
    };
    socket.on('connect', () => end('accepted'));
    socket.on('error', (error) => end(OUTCOMES[errorCode(error) ?? ''] ?? 'failed'));
    return cancel;
  };

/** With these a proxy says that it has not reached the server. */
const isFromProxy = (status: number): boolean => status === 403 || status === 407 || status >= 500;

/** A proxy would answer a handshake itself, so these are OPTIONS requests. Each has a connection to itself while it lasts. */
export function requestsThrough(route: Route, page: URL): { sendTcpProbe: SendTcpProbe; close(): void } {
  const kept: { agent: Agent; close(): void }[] = [];
  let room = MAX_KEPT_CONNECTIONS;
  const open = (): (typeof kept)[number] => {
    const closing = new AbortController();
    const agent = route.newAgent('requests', closing.signal);
    const close = (): void => {
      closing.abort();
      agent.destroy();
    };
    return { agent, close };
  };
  const sendTcpProbe: SendTcpProbe = (onEnd) => {
    const connection = kept.pop() ?? open();
    let isOver = false;
    const cancel = (): void => {
      isOver = true;
      connection.close();
    };
    const end = (outcome: TcpOutcome): void => {
      if (isOver) return;
      isOver = true;
      if (outcome === 'accepted' && kept.length < room) kept.push(connection);
      else connection.close();
      onEnd(outcome);
    };
    const request = route.request(page, { agent: connection.agent, method: 'OPTIONS' });
    request.on('response', (response) => {
      response.on('error', () => end('failed'));
      response.on('end', () => end(isFromProxy(response.statusCode ?? 0) ? 'failed' : 'accepted')).resume();
    });
    request.on('error', () => end('failed')).end();
    return cancel;
  };
  const close = (): void => {
    room = 0;
    for (const connection of kept.splice(0)) connection.close();
  };
  return { sendTcpProbe, close };
}
