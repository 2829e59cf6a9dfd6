import { createSocket, type Socket, type SocketOptions } from 'node:dgram';
import { once } from 'node:events';
import { isIP } from 'node:net';

/**
 * A bound socket that is given addresses, never names, and so sends within the call. Its family is that of `host`
 * unless `options` names one. A datagram that cannot be sent is reported only to the callback of its `send`.
 */
export async function bindUdp(
  host: string | undefined,
  port: number,
  options: Partial<SocketOptions> = {},
): Promise<Socket> {
  const socket = createSocket({
    type: isIP(host ?? '') === 4 ? 'udp4' : 'udp6',
    lookup: (address, _options, found) => found(null, address, isIP(address)),
    ...options,
  });
  try {
    const listening = once(socket, 'listening');
    socket.bind(port, host);
    await listening;
    return socket.on('error', () => {});
  } catch (error) {
    socket.close();
    throw error;
  }
}
