/** Plays a badly behaved client against a test's own server. */
import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { SWEEP_INTERVAL_MS } from '../../server/limits.ts';
import { openRaw } from './raw-client.ts';
import { bytesOf } from './requests.ts';
import type { TestServer } from './server.ts';
import { waitFor } from './wait.ts';

/** How much later than its bound a busy machine may drop a client. */
const SLACK_MS = 6000;
const TRICKLE_MS = 250;
/** Far beyond every bound, and short of the time that a client trickles for. */
const HANG_MS = 40_000;
/** The `connection_timeout_ms` to play against: longer than the slack, so that it cannot pass for a drop at once. */
export const TIMEOUT_MS = 7000;
export const AT_ONCE = 0;

export interface Drop {
  name: string;
  withinMs: number;
  tookMs: number;
}

export interface Misbehaviour {
  send?: string | Buffer;
  /** Sent after `send`, a byte at a time. */
  trickle?: string | Buffer;
  then?: 'never reads' | 'resets';
  withinMs: number;
}

/** Settles once the server has let go of the client, with how long that took. */
export async function misbehave(t: TestContext, server: TestServer, port: number, how: Misbehaviour): Promise<number> {
  const { socket } = await openRaw(t, { host: server.host, port }, { paused: how.then === 'never reads' });
  const { localPort } = socket;
  const held = () =>
    [...server.context.connections.all()].find(
      (connection) => connection.socket.remotePort === localPort && connection.socket.localPort === port,
    );
  socket.write(how.send ?? '');
  if (how.trickle) {
    const bytes = bytesOf(how.trickle);
    let at = 0;
    const timer = setInterval(() => socket.write(bytes.subarray(at, ++at)), TRICKLE_MS);
    socket.on('close', () => clearInterval(timer));
  }
  if (how.then && port !== server.ports.admin) await waitFor('the server to read', () => held()?.socket.bytesRead);
  if (how.then === 'resets') socket.resetAndDestroy();
  const isDropped = () => (how.then === 'never reads' || socket.destroyed) && !held();
  return timeUntilDropped(isDropped);
}

export async function timeUntilDropped(isDropped: () => boolean): Promise<number> {
  const startMs = performance.now();
  await waitFor('the client to be dropped', isDropped, HANG_MS);
  return performance.now() - startMs;
}

/** Plays all clients at once as subtests, and `honestly` meanwhile. Gives the drops in their order. */
export async function playAll(
  t: TestContext,
  server: TestServer,
  clients: { name: string; withinMs: number; play(t: TestContext): Promise<number> }[],
  honestly: () => Promise<void>,
): Promise<Drop[]> {
  const drops: Drop[] = [];
  const played = clients.map(({ name, withinMs, play }) =>
    t.test(name, async (t) => {
      const tookMs = await play(t);
      drops.push({ name, withinMs, tookMs });
    }),
  );
  await Promise.race(played);
  await honestly();
  await Promise.all(played);
  await waitUntilIdle(server);
  assert.deepEqual(
    server.logs.filter(({ level }) => level >= 50),
    [],
  );
  return drops;
}

/** Those that are to go at once went before a client that only waited for the timeout. */
export function assertInOrder(drops: Drop[]): void {
  const timedOut = drops.findIndex(({ name }) => name.endsWith('sends nothing'));
  assert.deepEqual(
    drops.slice(timedOut).filter(({ withinMs }) => withinMs === AT_ONCE),
    [],
  );
  assert.notEqual(timedOut, -1);
}

export function assertWithinBounds(drops: Drop[]): void {
  assert.deepEqual(
    drops.filter(({ withinMs, tookMs }) => tookMs > withinMs + SWEEP_INTERVAL_MS + SLACK_MS),
    [],
  );
}

async function waitUntilIdle(server: TestServer): Promise<void> {
  await waitFor('every connection to end', () => server.context.connections.size === 0);
  for (const gauge of ['speedfleet_open_connections', 'speedfleet_known_clients']) {
    await waitFor(`${gauge} to be 0`, async () => (await server.metric(gauge)) === 0);
  }
}
