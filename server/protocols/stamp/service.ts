/** The STAMP port. It runs on the main thread. */
import type { Registry } from 'prom-client';
import type { ListenOptions } from '../../../runtime/listen.ts';
import { liveGauge, mirrorCounter } from '../../../runtime/metrics.ts';
import type { ServerContext } from '../../context.ts';
import { Reflector, STAMP_OUTCOMES } from './reflector.ts';
import { ReflectorSockets } from './sockets.ts';

/** The wall clock, which ticks in whole milliseconds, with the fractions of the monotonic one. */
function fineWallClock(): () => number {
  let originMs = performance.timeOrigin;
  return () => {
    if (Math.abs(Date.now() - originMs - performance.now()) > 2) originMs = Date.now() - performance.now();
    return originMs + performance.now();
  };
}

export async function startStamp(
  { admission, kernel, log }: ServerContext,
  where: ListenOptions,
  registry: Registry,
): Promise<ReflectorSockets> {
  const reflector = new Reflector({
    isForbidden: (address) => admission.checkAddress(address) !== undefined,
    nowMs: () => performance.now(),
    unixMs: fineWallClock(),
  });
  mirrorCounter(
    registry,
    {
      name: 'speedfleet_stamp_packets_total',
      help: 'Packets at the STAMP port, by what became of them. Only where that port is on.',
      labelNames: ['outcome'],
    },
    () => STAMP_OUTCOMES.map((outcome) => [{ outcome }, reflector.counts[outcome]]),
  );
  liveGauge(
    registry,
    { name: 'speedfleet_stamp_flows', help: 'STAMP flows that are remembered. Only where that port is on.' },
    () => reflector.flowCount,
  );
  return ReflectorSockets.open(where, { reflector, kernel, log });
}
