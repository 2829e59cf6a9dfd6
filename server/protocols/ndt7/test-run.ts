/** One direction of an ndt7 test, from the handshake to the close. */
import { randomUUID } from 'node:crypto';
import { formatEndpoint, unmapAddress } from '../../../runtime/address.ts';
import { labelsIn } from '../../../wire/labels.ts';
import { timingOf } from '../../results/timing.ts';
import type { TransferSummary } from '../../transfer/meter.ts';
import { FramedTransfer, type Dialect, type Opened } from '../websocket/transfer.ts';
import { CUT_OFF_MS, LAST_CUT_OFF_MS, MEASUREMENT_INTERVAL_MS, MESSAGE_SIZES, TEST_MS } from './limits.ts';
import { buildMeasurement, type ConnectionInfo } from './measurement.ts';

export const NDT7_SUBPROTOCOL = 'net.measurementlab.ndt.v7';

function describe({ connection: { socket }, party: { address } }: Opened): ConnectionInfo {
  const isDirect = address === unmapAddress(socket.remoteAddress ?? '');
  return {
    Client: formatEndpoint({ host: address, port: isDirect ? (socket.remotePort ?? 0) : 0 }),
    Server: formatEndpoint({ host: unmapAddress(socket.localAddress ?? ''), port: socket.localPort ?? 0 }),
    UUID: randomUUID(),
    StartTime: new Date().toISOString(),
  };
}

function record({ context, direction, party: { address }, query }: Opened, summary: TransferSummary): void {
  const timed = timingOf(summary);
  if (timed) context.results?.record({ source: 'ndt7', address, labels: labelsIn(query, 'ref'), [direction]: timed });
}

export const runNdt7: Dialect = (opened) => {
  const { connection, direction, query } = opened;
  const connectionInfo = describe(opened);
  const earlyExitMegabytes = Number(query.get('early_exit'));
  const enoughBytes = direction === 'download' && earlyExitMegabytes > 0 ? earlyExitMegabytes * 1e6 : Infinity;

  const measure = (): void => {
    const [elapsedMs, { payloadBytes }] = [performance.now() - framed.transfer.startedAtMs, framed];
    framed.say(buildMeasurement({ direction, connectionInfo, elapsedMs, payloadBytes, tcp: connection.tcpInfo() }));
  };
  const onInterval = (): void => {
    if (framed.payloadBytes - connection.undeliveredBytes() < enoughBytes) measure();
    else framed.close('completed');
  };
  const framed = new FramedTransfer(opened, { protocol: 'ndt7', sizes: MESSAGE_SIZES, beforeClose: measure });
  if (opened.context.settings.results_record.includes('ndt7'))
    framed.transfer.onFinished = (summary) => record(opened, summary);
  const timers = [setInterval(onInterval, MEASUREMENT_INTERVAL_MS), setTimeout(onTimeUp, TEST_MS)];

  function onTimeUp(): void {
    framed.close('completed');
    cutOffAt(CUT_OFF_MS);
  }

  function cutOffAt(dueMs: number): void {
    const [stepMs, beforeBytes] = [CUT_OFF_MS - TEST_MS, connection.deliveredBytes()];
    const onDue = (): void => {
      const isArriving =
        direction === 'download' && connection.undeliveredBytes() > 0 && connection.deliveredBytes() > beforeBytes;
      if (isArriving && dueMs < LAST_CUT_OFF_MS) cutOffAt(dueMs + stepMs);
      else connection.reset('timeout');
    };
    timers.push(setTimeout(onDue, stepMs));
  }

  return {
    start: () => framed.start(),
    finish(outcome) {
      for (const timer of timers) clearTimeout(timer);
      framed.finish(outcome);
    },
  };
};
