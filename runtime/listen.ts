import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { formatEndpoint } from './address.ts';
import { causeOf, Failure } from './errors.ts';

export interface ListenOptions {
  /** Unset means every address, IPv4 and IPv6. */
  host?: string | undefined;
  port: number;
  /** The flag that changes the port, for the error message. */
  flag: string;
}

/** Room for a burst of clients while the process is busy. The kernel caps it at `net.core.somaxconn`. */
const BACKLOG = 4096;

export function listenFailure({ host, port, flag }: ListenOptions, error: unknown): Failure {
  const where = host === undefined ? `port ${port}` : formatEndpoint({ host, port });
  return new Failure(`cannot listen on ${where} (${flag}): ${causeOf(error)}`, { cause: error });
}

/** Starts listening and gives the port that was bound. */
export async function listen(server: Server, options: ListenOptions): Promise<number> {
  try {
    await once(server.listen({ host: options.host, port: options.port, backlog: BACKLOG }), 'listening');
  } catch (error) {
    throw listenFailure(options, error);
  }
  return (server.address() as AddressInfo).port;
}
