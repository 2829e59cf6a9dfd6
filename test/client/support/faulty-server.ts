import type { Socket } from 'node:net';
import { type TestContext } from 'node:test';
import { startTestServer } from '../../support/server.ts';
import { listenTcp, relay } from '../../support/tcp.ts';

/** A real server, but requests that `matches` picks go to `fault`. */
export async function faulty(
  t: TestContext,
  matches: (command: string) => boolean,
  fault: (socket: Socket, head: Buffer) => void,
) {
  const server = await startTestServer(t);
  return listenTcp(t, (socket) =>
    socket.once('data', (head: Buffer) =>
      matches(head.toString('latin1', 0, 3)) ? fault(socket, head) : relay(socket, server, head),
    ),
  );
}
