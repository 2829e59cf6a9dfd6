import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import type { TestContext } from 'node:test';
import type { Endpoint } from '../../runtime/address.ts';
import { LOOPBACK } from './loopback.ts';

/** A TCP server on loopback, until the test ends. */
export async function listenTcp(t: TestContext, onSocket: (socket: Socket) => void): Promise<Endpoint> {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
    onSocket(socket);
  });
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  return { host: LOOPBACK, port: (server.address() as AddressInfo).port };
}

/** Below those that a system gives to outgoing connections, and to a server that asks for any port. */
const OWN_PORTS = { first: 12_000, count: 9000, tries: 100 };

async function tryListen(port: number): Promise<Server | undefined> {
  const server = createServer((socket) => socket.destroy()).unref();
  return once(server.listen(port, LOOPBACK), 'listening').then(
    () => server,
    () => undefined,
  );
}

/** A free port that no other test is given. This process claims it, until it exits, by listening `count` ports higher. */
export async function freePort(): Promise<number> {
  for (let tries = 0; tries < OWN_PORTS.tries; tries++) {
    const port = OWN_PORTS.first + randomInt(OWN_PORTS.count);
    const server = (await tryListen(port + OWN_PORTS.count)) && (await tryListen(port));
    if (server) return once(server.close(), 'close').then(() => port);
  }
  throw new Error(`none of ${OWN_PORTS.tries} ports from ${OWN_PORTS.first} up was free`);
}

/** Joins a client to `target`, after sending it the bytes that were already read from the client. */
export function relay(client: Socket, target: Endpoint, head?: Buffer): Socket {
  const upstream = connect({ host: target.host, port: target.port, allowHalfOpen: true, noDelay: true });
  upstream.on('error', () => client.destroy());
  client.on('close', () => upstream.destroy());
  if (head) upstream.write(head);
  client.pipe(upstream).pipe(client);
  return upstream;
}

/** A relay that carries nothing more, on any connection, once `bytes` have crossed in a direction. It closes none. */
export function listenUntilDead(
  t: TestContext,
  target: Endpoint,
  direction: 'download' | 'upload',
  bytes: number,
): Promise<Endpoint> {
  const sockets: Socket[] = [];
  return listenTcp(t, (client) => {
    if (bytes <= 0) return;
    const upstream = relay(client, target);
    sockets.push(client, upstream);
    (direction === 'upload' ? client : upstream).on('data', (chunk: Buffer) => {
      if ((bytes -= chunk.length) <= 0) for (const socket of sockets) socket.unpipe().pause();
    });
  });
}
