import type { TestContext } from 'node:test';
import type { Settings } from '../../server/settings/table.ts';
import { LOOPBACK } from './loopback.ts';
import { startTestServer } from './server.ts';
import { freePort } from './tcp.ts';
import { waitFor } from './wait.ts';

export const peerAt = (port: number): string => `${LOOPBACK}:${port}`;

export const freePorts = (count: number): Promise<number[]> => Promise.all(Array.from({ length: count }, freePort));

/** One server for each of `overrides`, all with the same list of peers, and linked. */
export async function startReplicas(t: TestContext, overrides: Partial<Settings>[]) {
  const ports = await freePorts(overrides.length);
  const peers = ports.map(peerAt);
  const servers = await Promise.all(
    overrides.map((settings, index) => startTestServer(t, { peer_port: ports[index], peers, ...settings })),
  );
  await waitFor('the links', () => servers.every(({ context }) => context.peers!.count === servers.length - 1));
  return servers;
}
