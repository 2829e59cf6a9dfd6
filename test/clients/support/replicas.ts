/** Replicas on loopback, and the balancers that spread an iperf3 test over them. */
import type { Socket } from 'node:net';
import { type TestContext } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import type { Ports } from '../../../server/server.ts';
import { LOOPBACK } from '../../support/loopback.ts';
import { scrapeMetric, type Labels } from '../../support/metrics.ts';
import { peerAt, startReplicas } from '../../support/replicas.ts';
import { startTestServer, type TestServer } from '../../support/server.ts';
import { listenTcp, relay } from '../../support/tcp.ts';
import { waitFor } from '../../support/wait.ts';
import { moved, settled } from './iperf3.ts';
import { startRoundRobin } from './proxies.ts';

export const movedByEach = (servers: TestServer[], direction: string) =>
  Promise.all(servers.map((server) => moved(server, direction)));
export const allSettled = (servers: TestServer[]) => Promise.all(servers.map(settled));
export const metricOf = ({ ports }: { ports: Ports }, name: string, labels?: Labels) =>
  scrapeMetric({ host: LOOPBACK, port: ports.admin! }, name, labels);
export const portsOf = (servers: { ports: { iperf3?: number } }[]) => servers.map(({ ports }) => ports.iperf3!);

export async function startBalanced(t: TestContext) {
  const servers = await startReplicas(t, [{}, {}, {}]);
  return { servers, port: await startRoundRobin(t, portsOf(servers)) };
}

/** A balancer that a test steers: the control connection goes to the first port, and each stream to the next. */
export async function startSteered(t: TestContext, ports: number[], delayMs: (index: number) => number = () => 0) {
  let count = 0;
  const balancer = await listenTcp(t, async (socket) => {
    const index = count++;
    await setTimeout(delayMs(index));
    relay(socket, { host: LOOPBACK, port: ports[index % ports.length] }).on('close', () => socket.destroy());
  });
  return balancer.port;
}

/** An owner and another replica, with the one link between them passing through a line that the test can spoil. */
export async function startTapped(t: TestContext) {
  const guest = await startTestServer(t, { peers: [LOOPBACK] });
  const line = { bytes: 0, delayMs: 0, isCut: false, heldAt: 'no message' };
  const tap = await listenTcp(t, (socket) => {
    const carry = (from: Socket, to: Socket) =>
      from
        .unpipe(to)
        .on('data', async (bytes: Buffer) => {
          line.bytes += bytes.length;
          const delayMs = bytes.includes(line.heldAt) ? 600 : line.delayMs;
          if (delayMs > 0) await setTimeout(delayMs);
          if (!line.isCut) to.write(bytes);
        })
        .resume();
    const upstream = relay(socket, { host: LOOPBACK, port: guest.ports.peer! });
    carry(socket, upstream);
    carry(upstream, socket);
  });
  const owner = await startTestServer(t, { peers: [peerAt(tap.port)] });
  await waitFor('the link', () => owner.context.peers!.count === 1);
  const untilRunning = () => waitFor('payload', () => guest.context.admission.bytesToday > 0);
  return { owner, guest, line, untilRunning, port: await startSteered(t, portsOf([owner, guest])) };
}

export const PACED = '-t 2 -b 8M -l 10000';
